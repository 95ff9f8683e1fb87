package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/99designs/gqlgen/graphql"
	"github.com/99designs/gqlgen/graphql/handler"
	"github.com/99designs/gqlgen/graphql/handler/extension"
	"github.com/99designs/gqlgen/graphql/handler/transport"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/caller"
)

const (
	// subgraphName must match the name that you pass to "graft subgraphs add", because the gateway makes that name the
	// audience of the JWT that it sends.
	subgraphName = "wallet"
	// maxRequestBytes is the same as the gateway's own limit.
	maxRequestBytes = 16 << 20
	// shutdownGrace is how long running requests may take to finish when the server stops.
	shutdownGrace = 5 * time.Second
)

// newHandler serves a schema at /graphql. It accepts requests only from Graft's gateway, and verifies them with the
// public keys that it fetches from graftURL.
func newHandler(ctx context.Context, graftURL string, schema graphql.ExecutableSchema) (http.Handler, error) {
	server := handler.New(schema)
	server.AddTransport(transport.Websocket{InitTimeout: 10 * time.Second})
	server.AddTransport(transport.POST{})
	// The gateway reads the schema from the field _service, which gqlgen answers only if introspection is on.
	server.Use(extension.Introspection{})
	server.SetErrorPresenter(func(ctx context.Context, err error) *gqlerror.Error {
		return withCode(graphql.DefaultErrorPresenter(ctx, err))
	})

	mux := http.NewServeMux()
	mux.Handle("/graphql", http.MaxBytesHandler(server, maxRequestBytes))
	authenticated, err := caller.Authenticate(ctx, graftURL, subgraphName, mux)
	if err != nil {
		return nil, fmt.Errorf("cannot get Graft's public keys: start graft serve, or set --graft\n%w", err)
	}
	return authenticated, nil
}

// withCode copies the code of a fault.Error to extensions.code, which the gateway passes on to the client.
func withCode(err *gqlerror.Error) *gqlerror.Error {
	if known := fault.From(err.Err); known != nil {
		err.Extensions = map[string]any{"code": known.Code}
	}
	return err
}

// serve serves HTTP until ctx ends, and then lets the running requests finish.
func serve(ctx context.Context, address string, h http.Handler) error {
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
	}

	grace, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	shutdownErr := server.Shutdown(grace)
	return errors.Join(shutdownErr, server.Close())
}
