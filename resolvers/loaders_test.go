package resolvers_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
)

const entities = `query ($r: [_Any!]!) { _entities(representations: $r) { ... on Host { name tags { name } } ... on Tag { name } } }`

// The tests of package batch show that none of these batches waits on a timer.
func TestEachRelationIsOneBatch(t *testing.T) {
	t.Parallel()
	node := testcluster.One(t)
	root := node.As(t)
	var hosts, representations []any
	for i := range 1000 {
		hosts = append(hosts, map[string]any{"name": fmt.Sprint("h", i), "tags": []string{fmt.Sprint("rack", i%50), "web"}})
		representations = append(representations, map[string]any{"__typename": "Host", "name": fmt.Sprint("h", i)})
	}
	root.Do(`mutation ($hosts: [ImportedHost!]!) { importHosts(input: {hosts: $hosts}) { hosts { created } } }`,
		client.Variables{"hosts": hosts})

	for _, c := range []struct {
		query          string
		batches, names int
	}{
		{`{ host(name: "h1") { name config } }`, 0, 1},
		{`{ hosts(first: 1000) { nodes { name tags { name } } } }`, 1, 3000},
		{`{ hosts(first: 1000) { nodes { tags { name } } edges { node { tags { name }
			effectiveConfig revisions(first: 1) { name } } } } }`, 3, 5000},
		{`{ hosts(first: 1000) { nodes { tags { hosts(first: 2) { totalCount nodes { directTags { name } } } } } } }`, 4, 8000},
		{entities, 2, 3000},
	} {
		before := node.Metric("graft_loader_batches_total")
		names := strings.Count(string(root.Do(c.query, client.Variables{"r": representations}).Data), `"name"`)
		if batches := node.Metric("graft_loader_batches_total") - before; batches != c.batches || names != c.names {
			t.Errorf("%s: %d names in %d batches, want %d in %d", c.query, names, batches, c.names, c.batches)
		}
	}
}

func TestEachMutationFieldSeesTheOnesBefore(t *testing.T) {
	start(t).Want(`mutation {
		a: putHost(input: {name: "h", tags: ["t"]}) { effectiveConfig }
		putTag(input: {name: "t", config: {x: 1}}) { name }
		b: putHost(input: {name: "h"}) { effectiveConfig }
	}`, `{"a":{"effectiveConfig":{}},"putTag":{"name":"t"},"b":{"effectiveConfig":{"x":1}}}`)
}

func TestEntitiesByAnyKey(t *testing.T) {
	root := start(t)
	root.Do(`mutation { a: putHost(input: {name: "a"}) { id } b: putHost(input: {name: "b", tags: ["t"]}) { id } }`)
	type key = map[string]any
	root.Want(entities, `{"_entities":[{"name":"b","tags":[{"name":"t"}]},{"name":"t"},{"name":"a","tags":[]},null,
		null,null]}`, client.Variables{"r": []key{
		{"__typename": "Host", "name": "B"},
		{"__typename": "Tag", "namespace": "tags", "name": "t"},
		{"__typename": "Host", "id": "1"},
		{"__typename": "Host", "id": "x"},
		{"__typename": "Host", "name": "gone"},
		{"__typename": "Tag", "namespace": "other", "name": "t"},
	}})
	root.Want(`{ a: __type(name: "Entity") { name } b: __type(name: "HostRepresentation") { name } }`, `{"a":null,"b":null}`)
	root.Fails(entities, fault.BadInput, "Host", client.Variables{"r": []key{{"__typename": "Host"}}})
}
