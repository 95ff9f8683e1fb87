package resolvers_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http/httptest"
	"os"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/dashboards"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/resolvers"
)

// This example serves the built-in schema from a cluster of one node. Dashboards need none of the services
// in Config, so it leaves them all out.
func Example() {
	const rootToken = "an-example-root-token-of-32-characters-or-more"
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "graft-example")
	panicOn(err)
	defer os.RemoveAll(dir)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	panicOn(err)
	node, err := cluster.Start(ctx, cluster.Config{
		Dir:       dir,
		Listener:  listener,
		Address:   listener.Addr().String(),
		RootToken: rootToken,
		Handlers:  dashboards.Handlers(),
		Logger:    slog.New(slog.DiscardHandler),
	})
	panicOn(err)
	defer node.Close()

	api := httptest.NewServer(server.New(server.Config{
		Schema:  resolvers.Schema(resolvers.Config{}, nil),
		Backend: resolvers.Backend(node),
		Public:  resolvers.Public(),
	}))
	defer api.Close()

	graft := client.Client{URLs: []string{api.URL}, Token: rootToken}
	response, err := graft.Do(ctx, client.Request{Query: `{ eventDashboards { name } }`})
	panicOn(err)
	fmt.Println(string(response.Data))
	// Output: {"eventDashboards":[]}
}

func panicOn(err error) {
	if err != nil {
		panic(err)
	}
}
