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

// object returns a canonical JSON object with exactly the given size and depth of nesting.
func object(bytes, depth int) json.RawMessage {
	const opening, bytesPerLevel = `{"k":`, len(`{"k":}`)
	padding := strings.Repeat("x", bytes-depth*bytesPerLevel-len(`""`))
	return json.RawMessage(strings.Repeat(opening, depth) + `"` + padding + `"` + strings.Repeat("}", depth))
}

// record describes a kind of record, and the limits of its name and its value.
type record struct {
	kind      string
	nameBytes int
	bytes     int
	depth     int // 0 if the value is a string and not JSON

	// write and read are GraphQL fields, in which $k is the name and $v is the value.
	write, read string
	readPath    string // the path of the value in the answer to read
	changePath  string // the path of the value in a change, or empty if the value is not checked there
}

// maxVariableDepth is a request's depth limit, less two levels for the request itself and its variables.
const maxVariableDepth = 126

var records = []record{
	{
		kind: "HOST", nameBytes: 253, bytes: 256 << 10, depth: 32,
		write:      `putHost(input: {name: $k, config: $v}) { name }`,
		read:       `r: host(name: $k) { config }`,
		readPath:   "r.config",
		changePath: "after.config",
	},
	{
		kind: "TAG", nameBytes: 253, bytes: 256 << 10, depth: 32,
		write:      `putTag(input: {namespace: $k, name: $k, config: $v}) { name }`,
		read:       `r: tag(namespace: $k, name: $k) { config }`,
		readPath:   "r.config",
		changePath: "after.config",
	},
	{
		kind: "EVENT", nameBytes: 512, bytes: 1 << 20, depth: 32,
		write:      `ingestEvents(input: {table: "t", events: {id: $k, data: $v}}) { stored }`,
		read:       `r: event(table: "t", id: $k) { data }`,
		readPath:   "r.data",
		changePath: "after.data",
	},
	{
		kind: "QUEUE_ITEM", nameBytes: 253, bytes: 256<<10 + 2, depth: maxVariableDepth,
		write:    `enqueue(input: {items: {topic: $k, uniqueKey: $k, orderKey: $k, payload: $v}}) { id }`,
		read:     `r: queueItems(topic: $k) { nodes { payload } }`,
		readPath: "r.nodes.0.payload",
	},
	{
		kind: "CACHE_ENTRY", nameBytes: 1024, bytes: 1 << 20, depth: 0,
		write:    `putCacheEntry(input: {key: $k, value: $v}) { version }`,
		read:     `r: cacheEntry(key: $k) { value }`,
		readPath: "r.value",
	},
	{
		kind: "SERVICE_INSTANCE", nameBytes: 63, bytes: 4 << 10, depth: maxVariableDepth,
		write:    `registerInstance(input: {service: $k, host: "h", port: 1, ttl: "1h", metadata: $v}) { id }`,
		read:     `r: serviceInstances(service: $k) { metadata }`,
		readPath: "r.0.metadata",
	},
}

// operation wraps fields in a query or a mutation, and declares the variables with the types that this record needs.
func (r record) operation(kind, variables, fields string) string {
	nameType := "String!"
	if r.kind == "EVENT" {
		nameType = "ID!"
	}
	valueType := "JSON!"
	if r.depth == 0 {
		valueType = "String!"
	}
	declared := strings.NewReplacer("$k", "$k: "+nameType, "$v", "$v: "+valueType)
	return fmt.Sprintf("%s (%s) { %s }", kind, declared.Replace(variables), fields)
}

// variables returns a name and a value that exceed the limits by the given amounts. With zeros, they are at the limits.
func (r record) variables(extraName, extraBytes, extraDepth int) client.Variables {
	name := strings.Repeat("k", r.nameBytes+extraName)
	if r.depth == 0 {
		return client.Variables{"k": name, "v": strings.Repeat("x", r.bytes+extraBytes+extraDepth)}
	}
	return client.Variables{"k": name, "v": object(r.bytes+extraBytes, r.depth+extraDepth)}
}

// check reads the record back, and looks for its change after the cursor. With a nil cursor, it looks in a bootstrap.
func (r record) check(t *testing.T, root testcluster.Caller, after any) {
	variables := r.variables(0, 0, 0)
	want := fmt.Sprintf("%s", variables["v"])
	got := root.Text(r.operation("query", "$k", r.read), r.readPath, client.Variables{"k": variables["k"]})
	if got != want {
		t.Errorf("%s comes back with %d bytes, want %d", r.kind, len(got), len(want))
	}
	var changes []gjson.Result
	query := `query ($a: Cursor) { p: changePage(after: $a, bootstrap: true, kinds: ` + r.kind + `) ` +
		`{ cursor more changes { key after } } }`
	for more := true; more; {
		page := gjson.Parse(root.Text(query, "p", client.Variables{"a": after}))
		changes = append(changes, page.Get("changes").Array()...)
		after = page.Get("cursor").Str
		more = page.Get("more").Bool()
	}
	holdsRecord := func(change gjson.Result) bool {
		hasName := strings.Contains(change.Raw, variables["k"].(string))
		return hasName && (r.changePath == "" || change.Get(r.changePath).Raw == want)
	}
	if !slices.ContainsFunc(changes, holdsRecord) {
		t.Errorf("%s is not among its %d changes", r.kind, len(changes))
	}
}

func TestWhatIsAtALimitIsReadFedAndRestored(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	created := root.Do(`mutation { putEventTable(input: {name: "t"}) { name } }`)
	start := gjson.GetBytes(created.Raw, "extensions.cursor").Str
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
	root.Do(`mutation ($c: JSON!) { putHost(input: {name: "a", config: $c}) { id } }`,
		client.Variables{"c": object(256<<10, 1)})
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
	values := "[" + strings.Repeat("0,", 2_000_000) + "0]"
	objects := "[" + strings.Repeat("{},", 500_001) + "0]"
	parameters := strings.Repeat("&id=a", 10_000)
	// This event is stored with its characters escaped, which doubles its size.
	growing := `{"data":"` + strings.Repeat("\u2028", 170_000) + `"}`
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
		request, err := http.NewRequestWithContext(t.Context(), method, "http://"+n.HTTP+path,
			strings.NewReader(c.body))
		testkit.Check(t, err)
		request.Header = http.Header{
			"Authorization": {"Bearer " + testkit.RootToken},
			"Content-Type":  {"application/json"},
		}
		response, err := http.DefaultClient.Do(request)
		testkit.Check(t, err)
		answer, err := io.ReadAll(response.Body)
		response.Body.Close()
		if response.StatusCode != c.status || !strings.Contains(string(answer), c.want) {
			t.Errorf("%.50s gives %d %.200s (%v), want %d and %q", c.route, response.StatusCode, answer, err, c.status,
				c.want)
		}
	}
}
