// Package warranty is the demo's federated subgraph, which adds the field warrantyUntil to Host. Its data is made up,
// so it asks for no token. Start reading at schema.graphqls and Handler; the files named *_gen.go are generated.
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
	server.Use(extension.Introspection{}) // the gateway fetches the schema through _service, which needs this
	return http.MaxBytesHandler(server, maxRequestBytes)
}

type resolver struct{}

func (r resolver) Entity() EntityResolver { return r }

func (resolver) FindHostByName(_ context.Context, name string) (*Host, error) {
	return &Host{Name: name}, nil
}
