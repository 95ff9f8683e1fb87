// Package testgateway puts an example behind the gateway of a real node.
package testgateway

import (
	"net/http/httptest"
	"testing"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/docs/examples/internal/subgraph"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// Add serves a schema until the test ends, adds it as graft subgraphs add does, and returns its
// server's URL.
func Add(t *testing.T, n *testcluster.Node, name string, schema graphql.ExecutableSchema) string {
	handler, err := subgraph.Handler(t.Context(), "http://"+n.HTTP, name, schema)
	testkit.Check(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	n.As(t).Want(`mutation ($in: SubgraphInput!) { putSubgraphs(subgraphs: [$in]) { errors } }`, `{"putSubgraphs": {"errors": []}}`,
		client.Variables{"in": client.Variables{"name": name, "url": server.URL + "/graphql"}})
	return server.URL
}
