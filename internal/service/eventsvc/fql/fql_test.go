package fql_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const run = `query ($q: String!) { f: fql(query: $q) { columns rows } }`

func payments(t testing.TB) testcluster.Caller {
	root := testcluster.One(t).As(t)
	root.Do(`mutation ($events: [EventInput!]!) {
		putEventTable(input: {name: "pay2", ttl: "36000d"}) { name }
		ingestEvents(input: {table: "pay2", events: $events}) { stored } }`,
		client.Variables{"events": json.RawMessage(`[
			{"id": "a", "timestamp": 0, "data": {"city": "Pune", "ms": 10, "fee": 0.1, "ok": true, "tags": ["x"], "Cost $": -1}},
			{"id": "b", "timestamp": 60000, "data": {"city": "Pune", "ms": 30, "fee": 0.2, "ok": false, "user": {"name": "null"}, "tags": [1, 9]}},
			{"id": "c", "timestamp": 180000, "data": {"city": "Oslo", "ms": 50, "date": {"year": 7}}},
			{"id": "d", "timestamp": 180001, "data": {"ms": "slow"}}]`)})
	return root
}

// answers has the expected result of each query: its columns, a colon, and its rows.
var answers = map[string]string{
	`show tables`: `["name","ttl"]:[["pay2",36000]]`,
	`DESC pay2;`: `["field","type"]:[["Cost $","LONG"],["city","STRING"],["date","OBJECT"],["date.year","LONG"],` +
		`["fee","DOUBLE"],["ms","STRING|LONG"],["ok","BOOLEAN"],["tags","STRING|LONG"],["user","OBJECT"],["user.name","STRING"]]`,

	`select * from pay2 where "Cost $" = -1`:                                             `["Cost $","city","fee","id","ms","ok","tags.0","timestamp"]:[[-1,"Pune",0.1,"a",10,true,"x",0]]`,
	`select id, tags, user.name who from pay2 limit 2 offset 2`:                          `["id","tags","who"]:[["b",[1,9],"null"],["a",["x"],null]]`,
	`select id from pay2 order by city, ms desc`:                                         `["id"]:[["c"],["b"],["a"],["d"]]`,
	`select id from pay2 where not (ok = true or city like 'O%')`:                        `["id"]:[["d"],["b"]]`,
	`select id from pay2 where city not like '*un*' and ms != 50`:                        `["id"]:[["d"]]`,
	`select id from pay2 where temporal(ms) not between 20 and 50`:                       `["id"]:[["d"],["a"]]`,
	`select id from pay2 where last('2m', 180000)`:                                       `["id"]:[["c"],["b"]]`,
	`select id from pay2 where timestamp > '1970-01-01 00:03:00'`:                        `["id"]:[["d"]]`,
	`select date.year, date.minuteOfDay from pay2 where id in ('c')`:                     `["date.year","date.minuteOfDay"]:[[7,3]]`,
	`select id from pay2 where last('1h')`:                                               `["id"]:[]`,
	`select distinct city from pay2`:                                                     `["city"]:[["Pune"],["Oslo"],[null]]`,
	`select distinct city, ok from pay2 order by city limit 2`:                           `["city","ok"]:[["Oslo",null],["Pune",true]]`,
	`select count(*), count(city), count(distinct city) from pay2`:                       `["count(*)","count(city)","count(distinct city)"]:[[4,3,2]]`,
	`select id from pay2 where tags between 4 and 5`:                                     `["id"]:[]`,
	`select id from pay2 where tags between 4 and 9`:                                     `["id"]:[["b"]]`,
	`select id from pay2 where ok is not true and fee > .1 and ms > +1`:                  `["id"]:[["b"]]`,
	`select min(city), max(city) from pay2`:                                              `["min","max"]:[["Oslo","Pune"]]`,
	`select histogram(days, '+05:30') as n from pay2 order by n`:                         `["timestamp","n"]:[[-19800000,4]]`,
	`select max(ms) from pay2`:                                                           `["max"]:[[50]]`,
	`select sum(fee), avg(ms), percentile(ms, 75) p from pay2`:                           `["sum","avg","p"]:[[0.3,30,40]]`,
	`select count(*), sum(ms), min(ms) from pay2 where ms < 0`:                           `["count","sum","min"]:[[0,0,null]]`,
	`select * from pay2 group by city`:                                                   `["city","count"]:[["Oslo",1],["Pune",2],[null,1]]`,
	`select avg(ms) as t, city c from pay2 group by c order by t desc`:                   `["c","t"]:[["Oslo",50],["Pune",20],[null,null]]`,
	`select city from pay2 group by 1 having sum(ms) < 50 and count > 1`:                 `["city","count"]:[["Pune",2]]`,
	`select count(*) from pay2 group by city order by avg(ms) desc limit 1 offset 1`:     `["city","count"]:[["Pune",2]]`,
	`select histogram() from pay2`:                                                       `["timestamp","count"]:[[0,1],[60000,1],[120000,0],[180000,2]]`,
	`select histogram('minutes') from pay2 having count > 0 order by count desc limit 1`: `["timestamp","count"]:[[180000,2]]`,
	`select trend(city, days, _timestamp, 'Asia/Kolkata') from pay2`:                     `["time","Oslo","Pune"]:[["-19800000",1,2]]`,
	`select stats(ms) from pay2 where city = 'Pune'`:                                     `[` + statsColumns + `]:[[` + statsRow + `]]`,
	`select statstrend(ms) from pay2 where city = 'Pune'`:                                `["period",` + statsColumns + `]:[[0,` + statsRow + `]]`,
}

const (
	statsColumns = `"percentiles.1.0","percentiles.5.0","percentiles.25.0","percentiles.50.0","percentiles.75.0","percentiles.95.0","percentiles.99.0",` +
		`"stats.count","stats.avg","stats.max","stats.min","stats.sum","stats.sum_of_squares","stats.variance","stats.std_deviation"`
	statsRow = `10.2,11,15,20,25,29,29.8,2,20,30,10,40,1000,100,10`
)

var refusals = map[string]string{
	``:                                                 "at its end (line 1, column 1)",
	`selct * from pay2`:                                `at "selct * from pay2" (line 1, column 1)`,
	"select *\nfrom pay2 wher ms = 1":                  `at "wher ms = 1" (line 2, column 11)`,
	`select from pay2`:                                 `at "from pay2"`,
	`select * from pay2 where city = Pune`:             `at "Pune"`,
	`select * from pay2 where city = 'Pune`:            `column 33`,
	`select * from pay2 where city`:                    "compare this field",
	`select * from pay2 where max(ms) > 1`:             "belongs in having",
	`select * from pay2 where last('1 eon')`:           "write a duration",
	`select * from pay2 limit -1`:                      "a whole number",
	`select city, count(*) from pay2`:                  "must be in group by",
	`select percentile(ms, 'NaN') from pay2`:           "write percentile",
	`select * from pay2 where city = "Pune"`:           "double quotes are for names",
	`select * from pay2 where (ms = 1`:                 "a bracket is not closed",
	`select * from pay2 where city like 'P`:            "quote is not closed",
	`select mode(ms) from pay2`:                        "the functions are",
	`select percentile(ms, 101) from pay2`:             "from 0 to 100",
	`select count(*) from pay2 order by ms`:            "no column of the result",
	`select histogram(eons) from pay2`:                 "the periods are",
	`select histogram(), ms from pay2`:                 "selected alone",
	`select * from pay2 where timestamp > 'yesterday'`: "not a time",
}

func TestQueries(t *testing.T) {
	root := payments(t)
	for query, want := range answers {
		columns, rows, _ := strings.Cut(want, "]:")
		root.Want(run, `{"f":{"columns":`+columns+`],"rows":`+rows+`}}`, client.Variables{"q": query})
	}
	for query, want := range refusals {
		root.Fails(run, fault.BadInput, want, client.Variables{"q": query})
	}
	root.Fails(run, fault.NotFound, "no event table", client.Variables{"q": "select id from none"})
	root.Fails(run, fault.LimitExceeded, "as CSV", client.Variables{"q": "select id from pay2 limit 100001"})
	other := root.Key("events:read:other")
	other.Want(run, `{"f":{"columns":["name","ttl"],"rows":[]}}`, client.Variables{"q": "show tables"})
	for query := range answers {
		if query != "show tables" {
			other.Fails(run, fault.Forbidden, "events:read:pay2", client.Variables{"q": query})
		}
	}
}

func TestOddEventsAndSmallQueriesWithHugeAnswers(t *testing.T) {
	root := testcluster.One(t).As(t)
	for table, events := range map[string]string{
		"wide":   `[{"data": {"` + strings.Repeat("k", 20_000) + `": [0` + strings.Repeat(",0", 5000) + `]}}]`,
		"sparse": `[{"timestamp": 0, "data": {"v": 1}}, {"timestamp": 86400000, "data": {"v": "1", "id": null}}]`,
		"mongo":  `[{"id": "e", "timestamp": 0, "data": {"id": 1, "_id": 2, "note": "東京都に行く"}}]`,
	} {
		root.Do(`mutation ($t: String!, $events: [EventInput!]!) {
			putEventTable(input: {name: $t}) { name }
			ingestEvents(input: {table: $t, events: $events}) { stored } }`,
			client.Variables{"t": table, "events": json.RawMessage(events)})
	}
	root.Fails(run, fault.LimitExceeded, "MiB of names", client.Variables{"q": "select * from wide"})
	const trend = `fql(query: "select statstrend(v, seconds) from sparse") { columns }`
	root.Fails(`{ a: `+trend+` b: `+trend+` c: `+trend+` d: `+trend+` }`, fault.LimitExceeded, "512 MiB of memory")
	for query, want := range map[string]string{
		"select trend(v, years) from sparse":                        `["time","1"],"rows":[["0",2]]`,
		"select count(id) from sparse":                              `["count"],"rows":[[2]]`,
		"select * from mongo where match('東京') and not match('京東')": `["__id","_id","id","note","timestamp"],"rows":[["e",2,1,"東京都に行く",0]]`,
	} {
		root.Want(run, `{"f":{"columns":`+want+`}}`, client.Variables{"q": query})
	}
}

func FuzzQuery(f *testing.F) {
	for _, seeds := range []map[string]string{answers, refusals} {
		for query := range seeds {
			f.Add(query)
		}
	}
	graft := payments(f).Client
	f.Fuzz(func(t *testing.T, query string) {
		var got struct {
			F struct {
				Columns []string
				Rows    [][]json.RawMessage
			}
		}
		if err := graft.Query(t.Context(), run, client.Variables{"q": query}, &got); fault.CodeOf(err) == fault.Internal {
			t.Fatal(err)
		}
		for _, row := range got.F.Rows {
			if len(row) != len(got.F.Columns) {
				t.Fatalf("the columns are %q, and a row is %s", got.F.Columns, row)
			}
		}
	})
}

func TestNoTextInCSVBecomesAFormula(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-x": "'-x", "@A1": "'@A1", " =1": " '=1", "\t=1": "'\t'=1", "a;=1": "a;'=1", "＝1": "'＝1",
		"a-b": "a-b", `say "null", twice`: `say "null", twice`,
	} {
		var out bytes.Buffer
		testkit.Check(t, fql.NewResult("", []string{text, "n"}, []eventsvc.Row{{rawjson.String(text), rawjson.Int(-1)}}).WriteCSV(&out, true))
		if got, err := csv.NewReader(&out).ReadAll(); err != nil || got[0][0] != want || got[1][0] != want || got[1][1] != "-1" {
			t.Errorf("%q is written as %q, %v", text, got, err)
		}
	}
}
