package gateway_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"

	"github.com/99designs/gqlgen/graphql"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/gateway"
	"github.com/graft/graft/resolvers"
)

// This example adds a subgraph to the registry, and then asks what a new SDL would break for clients.
func ExampleAdmin_Put() {
	ctx := context.Background()
	logger := slog.New(slog.DiscardHandler)
	dir, err := os.MkdirTemp("", "graft-example")
	panicOn(err)
	defer os.RemoveAll(dir)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	panicOn(err)
	node, err := cluster.Start(ctx, cluster.Config{
		Dir:      dir,
		Listener: listener,
		Address:  listener.Addr().String(),
		Handlers: subgraphs.Handlers(),
		Logger:   logger,
	})
	panicOn(err)
	defer node.Close()

	builtIn := func(shown *ast.Schema) graphql.ExecutableSchema { return resolvers.Schema(resolvers.Config{}, shown) }
	admin := gateway.Admin{
		Gateway: gateway.New(gateway.Config{Node: node, BuiltIn: builtIn, Logger: logger}),
		Session: node.SystemSession("example"),
	}
	alerts := &gateway.Settings{
		Name: "alerts",
		URL:  "http://127.0.0.1:4001/graphql",
		SDL:  new("type Query { alertCount: Int, onCall: String }"), // so the gateway does not fetch it
	}
	result, err := admin.Put(ctx, []*gateway.Settings{alerts}, false)
	panicOn(err)
	fmt.Println("stored version", result.Version)

	admin.DryRun = true
	alerts.SDL = new("type Query { alertCount: Int }")
	result, err = admin.Put(ctx, []*gateway.Settings{alerts}, false)
	panicOn(err)
	fmt.Println(result.BreakingChanges)

	// Output:
	// stored version 1
	// [Query.onCall is removed]
}

func panicOn(err error) {
	if err != nil {
		panic(err)
	}
}
