package node

import (
	"cmp"
	"context"

	"github.com/99designs/gqlgen/graphql"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/resolvers"
)

func (n *Node) startGraphQL(metrics *metrics) {
	parts := resolvers.Config{
		HostIndex: n.hostIndex, AccountIndex: n.accountIndex, Identity: n.identity, Broker: n.broker, Cache: n.cache, Analytics: n.analytics,
		Feed: n.changes, Deliveries: n.sinks, Gateway: func() *gateway.Gateway { return n.gateway }, Batches: metrics.batches,
	}
	builtIn := func(shown *ast.Schema) graphql.ExecutableSchema { return resolvers.Schema(parts, shown) }
	n.gateway = gateway.New(gateway.Config{Node: n.Node, BuiltIn: builtIn, Public: resolvers.Public(), Session: resolvers.Session, Vouch: n.identity.Vouch, Logger: n.log})
	metrics.registry.MustRegister(n.gateway.Collector())
	config := server.Config{
		Schema: builtIn(nil), Backend: resolvers.Backend(n.Node), Public: resolvers.Public(),
		Memory: n.Memory(), Proxies: n.proxies, Logger: n.log, Observe: metrics.observe,
	}
	n.subgraph = server.New(config)
	config.Schemas = n.gateway
	n.graphql = server.New(config)
}

// shutDownGraphQL has both routes refuse new operations at once.
func (n *Node) shutDownGraphQL(ctx context.Context) error {
	other := make(chan error)
	go func() { other <- n.subgraph.Shutdown(ctx) }()
	return cmp.Or(n.graphql.Shutdown(ctx), <-other)
}
