package gateway_test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testsubgraph"
)

func TestApolloComposesAndQueriesTheBuiltInSubgraph(t *testing.T) {
	t.Parallel()
	const dir = "testdata/apollo"
	if _, err := os.Stat(dir + "/node_modules"); err != nil {
		t.Skip("this needs Node.js, and `npm ci` in graph/gateway/" + dir)
	}
	n := testcluster.One(t)
	root := n.As(t)
	root.Do(`mutation { putHost(input: {name: "web", config: {n: 1}, tags: "db"}) { id } }`)
	host := object{"__typename": "Host", "name": "web", "load": 3}
	alerts := testsubgraph.Start(t,
		testsubgraph.Link+`type Host @key(fields: "name") { name: String! load: Int } type Query { busiest: Host }`,
		world{Root: object{"busiest": host}, Entities: []object{host}})

	const query = `{ hosts(where: {compare: {path: "config.n", value: 1}}) { nodes { load } } ` +
		`busiest { config tags { name } } }`
	apollo := exec.CommandContext(t.Context(), "node", dir+"/query.js", root.Key("hosts:read").Client.Token, query,
		"http://"+n.HTTP+"/subgraph", alerts.URL)
	apollo.Env = append(os.Environ(), "APOLLO_TELEMETRY_DISABLED=true")
	got, err := apollo.CombinedOutput()
	want := `{"data":{"hosts":{"nodes":[{"load":3}]},"busiest":{"config":{"n":1},"tags":[{"name":"db"}]}}}` + "\n"
	if string(got) != want || err != nil {
		t.Errorf("%v: %s", err, got)
	}
}
