// Package warranty is the demo's subgraph. It adds one field to Host, and holds nothing that needs a token.
package warranty

import (
	"context"
	"net/http"

	"github.com/99designs/gqlgen/graphql/handler"
	"github.com/99designs/gqlgen/graphql/handler/extension"
	"github.com/99designs/gqlgen/graphql/handler/transport"
)

//go:generate go tool gqlgen generate --config gqlgen.yml

const maxRequestBytes = 16 << 20

// Handler serves the subgraph.
func Handler() http.Handler {
	server := handler.New(NewExecutableSchema(Config{Resolvers: resolver{}}))
	server.AddTransport(transport.POST{})
	server.Use(extension.Introspection{}) // for _service
	return http.MaxBytesHandler(server, maxRequestBytes)
}

type resolver struct{}

func (r resolver) Entity() EntityResolver { return r }

func (resolver) FindHostByName(_ context.Context, name string) (*Host, error) {
	return &Host{Name: name}, nil
}
