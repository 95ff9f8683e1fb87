package foxtrot_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

type api struct {
	t      *testing.T
	node   *testcluster.Node
	header map[string]string
}

func (a api) with(name, value string) api {
	a.header = maps.Clone(a.header)
	a.header[name] = value
	return a
}

// reply is the status and headers of an answer.
type reply struct {
	StatusCode int
	Header     http.Header
}

func (a api) do(route, body string) (reply, string) {
	a.t.Helper()
	method, target, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(a.t.Context(), method, "http://"+a.node.HTTP+"/foxtrot/v1"+target,
		strings.NewReader(body))
	testkit.Check(a.t, err)
	for name, value := range a.header {
		request.Header.Set(name, value)
	}
	response, err := http.DefaultClient.Do(request)
	testkit.Check(a.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	testkit.Check(a.t, err)
	return reply{response.StatusCode, response.Header}, string(answer)
}

// want checks a response's status. Unless want is empty, it also checks the body, or the part of the body at a path.
func (a api) want(route, body string, status int, path, want string) (http.Header, string) {
	a.t.Helper()
	response, answer := a.do(route, body)
	got := answer
	if path != "" {
		got = gjson.Get(got, path).Raw
	}
	if response.StatusCode != status || want != "" && got != want {
		a.t.Errorf("%s %.200s:\n got %d %s\nwant %d %s", route, body, response.StatusCode, answer, status, want)
	}
	return response.Header, answer
}

func at(t *testing.T, n *testcluster.Node) api {
	return api{t, n, map[string]string{"Authorization": "Bearer " + testkit.RootToken,
		"Content-Type": "application/json; charset=utf-8"}}
}

func TestTablesAndDocuments(t *testing.T) {
	t.Parallel()
	a := at(t, testcluster.One(t))
	a.want("POST /tables", `{"name":" Pay ","ttl":7}`, 200, "",
		`{"defaultRegions":4,"name":"pay","seggregatedBackend":false,"ttl":7}`)
	a.want("POST /tables", `{"name":"pay","ttl":7}`, 409, "[code,table]", `["TABLE_ALREADY_EXISTS","pay"]`)
	a.want("POST /tables", `{"name":"x","ttl":0}`, 422, "", "")
	header, _ := a.want("POST /document/pay", `{"timestamp":1700000000000,"data":{}}`, 201, "", "")
	if header.Get("Graft-Expired") != "1" {
		t.Errorf("the headers are %v", header)
	}
	a.want("PUT /tables/PAY", `{"name":"pay","ttl":36500}`, 200, "", "")
	a.want("GET /tables", "", 200, "#.ttl", "[36500]")
	for _, route := range []string{"GET /tables/none", "PUT /tables/none", "GET /document/none/a"} {
		a.want(route, "{}", 404, "code", `"TABLE_NOT_FOUND"`)
	}

	a.want("POST /document/pay/bulk",
		`[{"id":"a/1","timestamp":1700000000000,"data":{"z":9223372036854775807,"date":"mine","n":{"f":1.50}}}]`, 201,
		"", "")
	a.want("GET /document/pay/a%2F1", "", 200, "",
		`{"data":{"date":"mine","n":{"f":1.50},"z":9223372036854775807},"date":{"dayOfMonth":14,"dayOfWeek":2,"hourOfDay":22,`+
			`"minuteOfDay":1333,"minuteOfHour":13,"monthOfYear":11,"weekOfYear":46,"year":2023},"id":"a/1","timestamp":1700000000000}`)
	header, _ = a.want("POST /document/pay", `{"data":{"date":"now"}}`, 201, "", "")
	a.want("GET "+strings.TrimPrefix(header.Get("Location"), "/foxtrot/v1"), "", 200, "data.date", `"now"`)
	a.want("GET /document/pay?id=a/1&id=b", "", 404, "[code,ids]", `["DOCUMENT_NOT_FOUND",["b"]]`)
	a.want("GET /tables/fields", "", 200, "pay.mappings.#.type", `["STRING","OBJECT","DOUBLE","LONG"]`)
	a.want("GET /tables/none/fields", "", 400, "", "")

	for body, status := range map[string]int{
		`[]`:                              400,
		`[null]`:                          400,
		`{}`:                              400,
		`[{"data":1},{}]`:                 422,
		`[{"data":1},{"id":"","data":1}]`: 400,
		`[{"data":1}`:                     400,
		strings.Repeat(" ", 16<<20+1):     413,
	} {
		a.want("POST /document/pay/bulk", body, status, "code", `"INVALID_REQUEST"`)
	}
	a.want("POST /document/none", `{"data":1}`, 400, "table", `"none"`)
	a.with("Content-Type", "text/plain").want("POST /document/pay", `{"data":1}`, 415, "", "")
	a.want("POST /analytics", `{"opcode":"count","table":"pay"}`, 200, "count", "2")
	a.want("DELETE /tables/pay/delete", "", 204, "", "")
	a.want("GET /tables", "", 200, "", "[]")
}

func withPayments(t *testing.T) api {
	t.Parallel()
	a := at(t, testcluster.One(t))
	a.want("POST /tables", `{"name":"pay"}`, 200, "", "")
	a.want("POST /document/pay/bulk", `[{"id":"a","timestamp":0,"data":{"city":"Pune","os":"web","ms":10}},
		{"id":"b","timestamp":60000,"data":{"city":"Pune","os":"ios","ms":30}},
		{"id":"c","timestamp":180000,"data":{"city":"Oslo","os":"web","ms":50,"note":"=1"}},
		{"id":"d","timestamp":4102444800000,"data":{"os":"web"}}]`, 201, "", "")
	return a
}

func TestOperators(t *testing.T) {
	a := withPayments(t)
	for filter, want := range map[string]string{
		`"equals","field":"city","value":"Pune"`:     "ba",
		`"equals","field":"city","value":"pune"`:     "",
		`"not_equals","field":"city","value":"Pune"`: "dc",
		`"in","field":"ms","values":[10,50]`:         "ca",
		`"not_in","field":"ms","values":[10,50]`:     "db",
		`"less_than","field":"ms","value":30`:        "a",
		`"less_equal","field":"ms","value":30`:       "ba",
		`"greater_than","field":"ms","value":30`:     "c",
		`"greater_equal","field":"ms","value":30`:    "cb",
		`"between","field":"ms","from":10,"to":30`:   "ba",
		`"exists","field":"note"`:                    "c",
		`"missing","field":"city"`:                   "d",
		`"any"`:                                      "dcba",
		`"contains","field":"city","value":"*un*"`:   "ba",
		`"contains","field":"city","value":"un"`:     "",
		`"wildcard","field":"city","value":"?s"`:     "c",
		`"equals","field":"date.year","value":2100`:  "d", `"last","duration":"2 minutes","currentTime":190000`: "c",
		`"last","duration":"2m","currentTime":190000,"roundingMode":"FLOOR"`:   "cb",
		`"last","duration":"3m","currentTime":190000,"roundingMode":"CEILING"`: "cb",
	} {
		_, answer := a.want("POST /analytics", `{"opcode":"query","table":"pay","filters":[{"operator":`+filter+`}]}`,
			200, "totalHits", fmt.Sprint(len(want)))
		if got := strings.NewReplacer(`"`, "", ",", "").Replace(gjson.Get(answer,
			"documents.#.id").Raw); got != "["+want+"]" {
			t.Errorf("%s finds %s", filter, got)
		}
	}
}

func TestANumberAndItsTextShareAKey(t *testing.T) {
	a := withPayments(t)
	a.want("POST /document/pay/bulk",
		`[{"id":"e","data":{"k":1,"n":9007199254740993}}, {"id":"f","data":{"k":"1","n":1}}]`, 201, "", "")
	const group = `{"table":"pay","opcode":"group","nesting":["k"],"aggregationField":"n","aggregationType":`
	a.want("POST /analytics", group+`"SUM"}`, 200, "result", `{"1":9007199254740994}`)
	a.want("POST /analytics", group+`"MAX"}`, 200, "result", `{"1":9007199254740993}`)
	a.want("POST /analytics", `{"table":"pay","opcode":"distinct","nesting":["k"]}`, 200, "result", `[["1"]]`)
	a.want("POST /analytics",
		`{"table":"pay","opcode":"trend","field":"k","filters":[{"operator":"exists","field":"_timestamp"}]}`, 200,
		"trends.1.#.count", `[2]`)
}

func TestOpcodes(t *testing.T) {
	a := withPayments(t)
	const early = `"filters":[{"operator":"between","field":"_timestamp","from":0,"to":200000,"temporal":true}]`
	for _, c := range [][3]string{
		{`"query","sort":{"field":"ms","order":"asc"},"from":1,"limit":1`,
			"[documents.#.id,totalHits,moreDataAvailable,scrollId]", `[["b"],4,true]`},
		{`"count","field":"city"`, "", `{"count":3,"fromCache":false,"opcode":"count"}`},
		{`"count","field":"city","distinct":true`, "count", `2`},
		{`"distinct","nesting":[{"field":"city"},{"field":"ms","order":"asc"}]`, "[headers,result]",
			`[["city","ms"],[["Pune","10"],["Pune","30"],["Oslo","50"]]]`},
		{`"group","nesting":["city","os"]`, "result", `{"Oslo":{"web":1},"Pune":{"ios":1,"web":1}}`},
		{`"group","nesting":["os"],"uniqueCountOn":"city"`, "result", `{"ios":1,"web":2}`},
		{`"group","nesting":["city"],"aggregationField":"ms","aggregationType":"STD_DEVIATION"`, "result",
			`{"Oslo":0,"Pune":10}`},
		{`"histogram"`, "counts", `[]`},
		{`"histogram",` + early, "counts",
			`[{"count":1,"period":0},{"count":1,"period":60000},{"count":0,"period":120000},{"count":1,"period":180000}]`},
		{`"trend","field":"city","period":"minutes",` + early, "trends",
			`{"Oslo":[{"count":1,"period":180000}],"Pune":[{"count":1,"period":0},{"count":1,"period":60000}]}`},
		{`"trend","field":"ms","values":["30"],` + early, "trends", `{"30":[{"count":1,"period":0}]}`},
		{`"stats","field":"ms","percentiles":[50,87.5]`, "result",
			`{"percentiles":{"50.0":30,"87.5":45},"stats":{"avg":30,"count":3,"max":50,"min":10,` +
				`"std_deviation":16.32993161855452,"sum":90,"sum_of_squares":3500,"variance":266.6666666666667}}`},
		{`"stats","field":"city"`, "result", `{"stats":{"count":3}}`},
		{`"stats","field":"ms","stats":["MAX"],"flags":["STATS_SKIP_PERCENTILES"],"nesting":["city","os"]`, "buckets.0",
			`{"buckets":[{"key":"web","result":{"stats":{"max":50}}}],"key":"Oslo","result":{"stats":{"max":50}}}`},
		{`"statstrend","field":"ms","stats":["SUM"],"percentiles":[0],` + early, "result",
			`[{"percentiles":{"0.0":10},"period":0,"stats":{"sum":90}}]`},
		{`"multi_query","requests":{"n":{"opcode":"count","table":"pay"}}`, "responses.n.count", `4`},
		{
			`"multi_time_query","skipDuration":"1m","sampleSize":2,` +
				`"actionRequest":{"opcode":"count","table":"pay",` + early + `}`,
			"responses.[0.count,-60000.count]", `[3,2]`,
		},
	} {
		a.want("POST /analytics", `{"table":"pay","opcode":`+c[0]+`}`, 200, c[1], c[2])
	}
	_, page := a.want("POST /analytics", `{"table":"pay","opcode":"query","limit":3,"scrollRequest":true}`, 200, "", "")
	a.want("POST /analytics", `{"table":"pay","opcode":"query","scrollId":`+gjson.Get(page, "scrollId").Raw+`}`, 200,
		"[documents.#.id,moreDataAvailable]", `[["a"],false]`)
	a.want("POST /document/pay", fmt.Sprintf(`{"timestamp":%d,"data":{}}`, time.Now().Add(-time.Hour).UnixMilli()), 201,
		"", "")
	a.want("POST /analytics", `{"table":"pay","opcode":"histogram"}`, 200, "counts.#.count", `[1]`)
	a.want("POST /analytics", `{"table":"pay","opcode":"histogram","filters":[{"operator":"any","temporal":true}]}`,
		400, "code", `"CARDINALITY_OVERFLOW"`)

	a.want("POST /analytics/validate", `{"table":"pay","opcode":"count"}`, 200, "",
		`{"processedRequest":{"table":"pay","opcode":"count"},"validationErrors":[]}`)
	for _, bad := range []string{
		`"opcode":"none"`,
		`"opcode":"group"`,
		`"opcode":"query","limit":0`,
		`"opcode":"stats"`,
		`"opcode":"count","table":"none"`,
		`"opcode":"histogram","period":"eons"`,
		`"opcode":"count","filters":[{"operator":"in","field":"x"}]`,
		`"opcode":"count","filters":[{"operator":"between","field":"x"}]`,
		`"opcode":"multi_query","requests":{"n":null}`,
		`"from":"x"`,
	} {
		a.want("POST /analytics", `{"table":"pay",`+bad+`}`, 400, "code", `"MALFORMED_QUERY"`)
		a.want("POST /analytics/validate", `{"table":"pay",`+bad+`}`, 200, "validationErrors.#", "1")
	}
	a.want("POST /analytics/download", `{"table":"pay","opcode":"group","nesting":["note"]}`, 200, "",
		"note,count\n'=1,1\n")
}

func TestFQLInItsThreeForms(t *testing.T) {
	a := withPayments(t)
	const query = "select max(ms) from PAY group by city"
	a.with("Accept", "application/json").want("POST /fql", query, 200, "",
		`{"headers":[{"maxLength":4,"name":"city"},{"maxLength":3,"name":"max"}],"opcode":"group","rows":[{"city":"Oslo","max":50},{"city":"Pune","max":30}]}`)
	a.want("POST /fql", query, 200, "",
		"+------+-----+\n| city | max |\n+------+-----+\n| Oslo | 50  |\n| Pune | 30  |\n+------+-----+\n")
	const csv = "city,max\nOslo,50\nPune,30\n"
	a.with("Accept", "text/csv").want("POST /fql", query, 200, "", csv)
	a.want("GET /fql/download?q="+url.QueryEscape(query), "", 200, "", csv)
	a.want("POST /fql/download", query, 200, "", csv)
	a.want("POST /fql/download", "q="+url.QueryEscape(query), 200, "", csv)
	a.want("POST /fql/download", "select id from none", 400, "code", `"MALFORMED_QUERY"`)
	a.want("POST /fql", "select", 400, "code", `"FQL_PARSE_ERROR"`)
}

func TestEveryRouteChecksItsCaller(t *testing.T) {
	a := withPayments(t)
	root := a.node.As(t)
	other := a.with("Authorization", "Bearer "+root.Key("events:write:other").Client.Token)
	reader := a.with("Authorization", "Bearer "+root.Key("events:read").Client.Token)
	const body = `{"name":"pay","data":1,"opcode":"count","table":"pay"}`
	for route, body := range map[string]string{
		"POST /tables":                 body,
		"PUT /tables/pay":              body,
		"DELETE /tables/pay/delete":    "",
		"POST /document/pay":           body,
		"POST /document/pay/bulk":      "[" + body + "]",
		"GET /tables/pay":              "",
		"GET /tables/pay/fields":       "",
		"GET /document/pay/a":          "",
		"GET /document/pay?id=a":       "",
		"GET /fql/download?q=desc+pay": "",
		"POST /analytics":              body,
		"POST /analytics/validate":     body,
		"POST /analytics/download":     body,
		"POST /fql":                    "desc pay",
	} {
		a.with("Authorization", "").want(route, body, 401, "code", `"UNAUTHENTICATED"`)
		other.want(route, body, 403, "code", `"FORBIDDEN"`)
		if !strings.Contains(route, "GET") && !strings.Contains(route, "/analytics") && route != "POST /fql" {
			reader.want(route, body, 403, "", "")
		}
	}
	other.want("GET /tables", "", 200, "", "[]")
	other.want("GET /tables/fields", "", 200, "", "{}")
	a.with("Authorization", "Bearer "+root.Key("hosts:read").Client.Token).want("GET /cluster/members", "", 403, "", "")
}

func TestTheJavaClientsRoutesWorkOnAnyNodeAndAPassingFailureIsA5xx(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	follower := cluster.Running(cluster.Leader())[0]
	cluster.Leader().As(t).Do(`mutation { putEventTable(input: {name: "pay"}) { name } setAnonymousScopes(scopes: ["events:write:pay"]) }`)
	a := at(t, follower).with("Authorization", "")
	a.want("GET /cluster/members", "", 200, "[@keys,members.#,members.0.host,members.0.port]",
		`[["members"],3,"127.0.0.1",`+strings.Split(cluster.Nodes[0].HTTP, ":")[1]+"]")
	a.want("POST /document/pay/bulk", `[{"data":1}]`, 201, "", "")
	limited := a.with("Authorization", "Bearer "+follower.As(t).KeyOf(client.Variables{"scopes": "events:write",
		"ratePerMinute": 1}).Client.Token)
	limited.want("POST /document/pay/bulk", `[{"data":1}]`, 201, "", "")
	limited.want("POST /document/pay/bulk", `[{"data":1}]`, 503, "code", `"RATE_LIMITED"`)
	cluster.Isolate(follower)
	a.want("POST /document/pay/bulk", `[{"data":1}]`, 503, "", "")
}
