package node_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/resolvers"
)

// object returns canonical JSON of a size and a depth.
func object(bytes, depth int) json.RawMessage {
	const opening, each = `{"k":`, len(`{"k":}`)
	return json.RawMessage(strings.Repeat(opening, depth) + `"` + strings.Repeat("x", bytes-depth*each-len(`""`)) + `"` + strings.Repeat("}", depth))
}

// record is a kind of record with the limits of its name and its value. In write and read, those are $k and $v.
type record struct {
	kind                      string
	nameBytes, bytes, depth   int
	write, read, value, shown string // the path of the value in what read gives, and in a change
}

// asDeepAsARequest leaves two levels for the request and its variables.
const asDeepAsARequest = 126

var records = []record{
	{"HOST", 253, 256 << 10, 32, `putHost(input: {name: $k, config: $v}) { name }`, `r: host(name: $k) { config }`, "r.config", "after.config"},
	{"TAG", 253, 256 << 10, 32, `putTag(input: {namespace: $k, name: $k, config: $v}) { name }`, `r: tag(namespace: $k, name: $k) { config }`, "r.config", "after.config"},
	{"EVENT", 512, 1 << 20, 32, `ingestEvents(input: {table: "t", events: {id: $k, data: $v}}) { stored }`, `r: event(table: "t", id: $k) { data }`, "r.data", "after.data"},
	{"QUEUE_ITEM", 253, 256<<10 + 2, asDeepAsARequest, `enqueue(input: {items: {topic: $k, uniqueKey: $k, orderKey: $k, payload: $v}}) { id }`, `r: queueItems(topic: $k) { nodes { payload } }`, "r.nodes.0.payload", ""},
	{"CACHE_ENTRY", 1024, 1 << 20, 0, `putCacheEntry(input: {key: $k, value: $v}) { version }`, `r: cacheEntry(key: $k) { value }`, "r.value", ""},
	{"SERVICE_INSTANCE", 63, 4 << 10, asDeepAsARequest, `registerInstance(input: {service: $k, host: "h", port: 1, ttl: "1h", metadata: $v}) { id }`, `r: serviceInstances(service: $k) { metadata }`, "r.0.metadata", ""},
}

func (r record) operation(kind, variables, fields string) string {
	declared := strings.NewReplacer("$k", "$k: "+map[bool]string{true: "ID!", false: "String!"}[r.kind == "EVENT"], "$v", "$v: "+map[bool]string{true: "String!", false: "JSON!"}[r.depth == 0])
	return fmt.Sprintf("%s (%s) { %s }", kind, declared.Replace(variables), fields)
}

// variables are those at the limits, or beyond them by some amounts.
func (r record) variables(name, bytes, depth int) client.Variables {
	if r.depth == 0 {
		return client.Variables{"k": strings.Repeat("k", r.nameBytes+name), "v": strings.Repeat("x", r.bytes+bytes+depth)}
	}
	return client.Variables{"k": strings.Repeat("k", r.nameBytes+name), "v": object(r.bytes+bytes, r.depth+depth)}
}

// check reads the record, and its change behind a cursor or else in a bootstrap.
func (r record) check(t *testing.T, root testcluster.Caller, after any) {
	variables := r.variables(0, 0, 0)
	want := fmt.Sprintf("%s", variables["v"])
	if got := root.Text(r.operation("query", "$k", r.read), r.value, client.Variables{"k": variables["k"]}); got != want {
		t.Errorf("%s comes back with %d bytes, want %d", r.kind, len(got), len(want))
	}
	var changes []gjson.Result
	for more := true; more; {
		page := gjson.Parse(root.Text(`query ($a: Cursor) { p: changePage(after: $a, bootstrap: true, kinds: `+r.kind+`) { cursor more changes { key after } } }`, "p", client.Variables{"a": after}))
		changes, after, more = append(changes, page.Get("changes").Array()...), page.Get("cursor").Str, page.Get("more").Bool()
	}
	if !slices.ContainsFunc(changes, func(change gjson.Result) bool {
		return strings.Contains(change.Raw, variables["k"].(string)) && (r.shown == "" || change.Get(r.shown).Raw == want)
	}) {
		t.Errorf("%s is not among its %d changes", r.kind, len(changes))
	}
}

func TestWhatIsAtALimitIsReadFedAndRestored(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	start := gjson.GetBytes(root.Do(`mutation { putEventTable(input: {name: "t"}) { name } }`).Raw, "extensions.cursor").Str
	for _, r := range records {
		write := r.operation("mutation", "$k $v", r.write)
		for i, beyond := range []client.Variables{r.variables(1, 0, 0), r.variables(0, 1, 0), r.variables(0, 0, 1)} {
			if !testkit.Refused(t, root.Try(write, beyond).Err()) {
				t.Errorf("%s is taken beyond the limit of its %s", r.kind, []string{"name", "size", "depth"}[i])
			}
		}
		root.Do(write, r.variables(0, 0, 0))
		r.check(t, root, start)
	}

	_, backup := n.Get("/backup", testkit.RootToken)
	restored := testcluster.Start(t, 0).Prepare()
	testkit.Check(t, cluster.Restore(restored.Config.Dir, strings.NewReader(backup)))
	restored.Start()
	restored.AwaitReady()
	for _, r := range records {
		r.check(t, restored.As(t), nil)
	}
}

func TestACommitThatNoSubscriberCouldReadIsRefused(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation ($c: JSON!) { putHost(input: {name: "a", config: $c}) { id } }`, client.Variables{"c": object(256<<10, 1)})
	steps := strings.Repeat(`{putHost: {name: "a", tags: "t"}} {putHost: {name: "a", tags: []}} `, 300)
	root.Fails(`mutation { transact(steps: [`+steps+`]) { cursor } }`, fault.LimitExceeded, "200 MiB of hosts and tags")
	root.Want(`{ host(name: "a") { version } }`, `{"host":{"version":1}}`)
}

func TestACallersSubscriptionsAreBounded(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	backend := resolvers.Backend(n.Node.Node)
	begin := func(ctx context.Context, token string, kind ast.Operation) error {
		caller, err := backend.Authenticate(ctx, access.Credentials{Token: token})
		testkit.Check(t, err)
		_, _, err = caller.Begin(ctx, kind, server.Options{Consistency: "local"})
		return err
	}
	first, end := context.WithCancel(t.Context())
	testkit.Check(t, begin(first, testkit.RootToken, ast.Subscription))
	for range 10_000 - 1 {
		testkit.Check(t, begin(t.Context(), testkit.RootToken, ast.Subscription))
	}
	if err := begin(t.Context(), testkit.RootToken, ast.Subscription); fault.CodeOf(err) != fault.LimitExceeded {
		t.Errorf("one more gives %v", err)
	}
	testkit.Check(t, begin(t.Context(), testkit.RootToken, ast.Query))
	key := n.As(t).Key("hosts:read")
	testkit.Eventually(t, func() error { return begin(t.Context(), key.Client.Token, ast.Subscription) })
	end()
	testkit.Eventually(t, func() error { return begin(t.Context(), testkit.RootToken, ast.Subscription) })
}

func TestEveryRouteSaysWhichLimitARequestIsOver(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	n.As(t).Do(`mutation { putEventTable(input: {name: "t"}) { name } }`)
	const bulk = "POST /foxtrot/v1/document/t/bulk"
	values, objects, parameters := "["+strings.Repeat("0,", 2_000_000)+"0]", "["+strings.Repeat("{},", 500_001)+"0]", strings.Repeat("&id=a", 10_000)
	growing := `{"data":"` + strings.Repeat("\u2028", 170_000) + `"}` // it is stored with escapes, at twice the size
	for _, c := range []struct {
		route, body string
		status      int
		want        string
	}{
		{"POST /graphql", `{"query":"{a}","variables":{"a":` + values + `}}`, 400, "2000000 values"},
		{"POST /subgraph", `{"query":"{a}","variables":{"a":` + objects + `}}`, 400, "500000 objects"},
		{"GET /graphql?query={a}" + parameters, "", 400, "more than 10000"},
		{"GET /v1/hosts?raw=1" + parameters, "", 400, "at most 10000"},
		{"GET /foxtrot/v1/document/t?id=a" + parameters, "", 400, "at most 10000"},
		{"GET /foxtrot/v1/document/t?id=%zz", "", 400, "percent-encode"},
		{bulk, objects, 400, "500000 objects"},
		{bulk, strings.Repeat("[", 129), 400, "128 levels"},
		{bulk, "[" + strings.Repeat(growing+",", 16) + growing + "]", 400, "one write may have 16 MiB"},
		{"POST /fql.csv", strings.Repeat(" ", 16<<20+1), 413, "may have 16 MiB"},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		request, err := http.NewRequestWithContext(t.Context(), method, "http://"+n.HTTP+path, strings.NewReader(c.body))
		testkit.Check(t, err)
		request.Header = http.Header{"Authorization": {"Bearer " + testkit.RootToken}, "Content-Type": {"application/json"}}
		response, err := http.DefaultClient.Do(request)
		testkit.Check(t, err)
		answer, err := io.ReadAll(response.Body)
		if response.Body.Close(); response.StatusCode != c.status || !strings.Contains(string(answer), c.want) {
			t.Errorf("%.50s gives %d %.200s (%v), want %d and %q", c.route, response.StatusCode, answer, err, c.status, c.want)
		}
	}
}
