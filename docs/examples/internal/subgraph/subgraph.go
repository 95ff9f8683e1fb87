// Package subgraph is what any gqlgen service needs behind Graft: it checks who is calling, gives
// errors their codes, and serves HTTP.
package subgraph

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/99designs/gqlgen/graphql"
	"github.com/99designs/gqlgen/graphql/handler"
	"github.com/99designs/gqlgen/graphql/handler/extension"
	"github.com/99designs/gqlgen/graphql/handler/transport"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/engine/fault"
)

// maxRequestBytes is the gateway's own limit.
const maxRequestBytes = 16 << 20

// Handler serves a schema at /graphql, to the gateway at graftURL, which knows it by name.
func Handler(ctx context.Context, graftURL, name string, schema graphql.ExecutableSchema) (http.Handler, error) {
	server := handler.New(schema)
	server.AddTransport(transport.Websocket{InitTimeout: 10 * time.Second})
	server.AddTransport(transport.POST{})
	server.Use(extension.Introspection{}) // without it, gqlgen does not answer _service
	server.SetErrorPresenter(func(ctx context.Context, err error) *gqlerror.Error {
		return withCode(graphql.DefaultErrorPresenter(ctx, err))
	})

	mux := http.NewServeMux()
	mux.Handle("/graphql", http.MaxBytesHandler(server, maxRequestBytes))
	return authenticate(ctx, strings.TrimRight(graftURL, "/"), name, mux)
}

// withCode gives a fault its extensions.code, which the gateway passes on to the client.
func withCode(err *gqlerror.Error) *gqlerror.Error {
	if known := fault.From(err.Err); known != nil {
		err.Extensions = map[string]any{"code": known.Code}
	}
	return err
}

// FailSubscription has a subscription end with an error, once its resolver closes its channel.
func FailSubscription(ctx context.Context, err error) {
	transport.AddSubscriptionError(ctx, withCode(gqlerror.Wrap(err)))
}

// Serve serves until ctx ends, and then lets the requests that are running finish.
func Serve(ctx context.Context, address string, h http.Handler) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	slog.Info("serving", "url", "http://"+listener.Addr().String()+"/graphql")

	server := &http.Server{Handler: h, ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		grace, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		return errors.Join(server.Shutdown(grace), server.Close())
	}
}
