package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/99designs/gqlgen/graphql"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/internal/protocol/console"
	"github.com/graft/graft/resolvers"
)

// goodToken has characters that a careless reading of the link would change.
const goodToken = "a+b/c=="

// node stands in for a Graft node: the real transports and schema, with canned answers.
type node struct {
	graphql.ExecutableSchema
	url     string
	schema  *ast.Schema
	events  chan string
	revoked atomic.Bool
	// left is signalled when a client leaves its subscription.
	left chan struct{}
	// after is the Graft-After of the last operation.
	after atomic.Value
}

func startNode(t *testing.T) *node {
	n := &node{schema: resolvers.Schema(resolvers.Config{}, nil).Schema(), events: make(chan string, 8), left: make(chan struct{}, 8)}
	mux := http.NewServeMux()
	mux.Handle("/graphql", server.New(server.Config{Schema: n, Backend: n}))
	console.Mount(mux, "test")
	listener := httptest.NewServer(mux)
	t.Cleanup(listener.Close)
	n.url = listener.URL
	return n
}

func (n *node) Authenticate(_ context.Context, credentials access.Credentials) (server.Caller, error) {
	if credentials.Token != goodToken || n.revoked.Load() {
		return nil, fault.New(fault.Unauthenticated, "unknown token")
	}
	return n, nil
}

func (*node) Stranger() bool { return false }

func (n *node) Begin(ctx context.Context, _ ast.Operation, opts server.Options) (context.Context, server.Operation, error) {
	n.after.Store(opts.After)
	return ctx, n, nil
}

func (n *node) Cursor() string      { return "" }
func (n *node) Err() error          { return nil }
func (n *node) Schema() *ast.Schema { return n.schema }

const smallestIntrospection = `{"__schema": {"queryType": {"name": "Query"}, "directives": [], "types": [
	{"kind": "SCALAR", "name": "String"},
	{"kind": "OBJECT", "name": "Query", "interfaces": [], "fields": [
		{"name": "version", "args": [], "type": {"kind": "SCALAR", "name": "String"}}]}]}}`

// Exec answers a subscription with n.events, and anything else with its name and variables.
func (n *node) Exec(ctx context.Context) graphql.ResponseHandler {
	operation := graphql.GetOperationContext(ctx)
	if operation.OperationName == "IntrospectionQuery" {
		return graphql.OneShot(&graphql.Response{Data: []byte(smallestIntrospection)})
	}
	if operation.Operation.Operation != ast.Subscription {
		variables, _ := json.Marshal(operation.Variables)
		return graphql.OneShot(&graphql.Response{Data: fmt.Appendf(nil, `{"ran":%q,"with":%s}`, operation.OperationName, variables)})
	}
	return func(ctx context.Context) *graphql.Response {
		select {
		case event, open := <-n.events:
			if open {
				return &graphql.Response{Data: []byte(event)}
			}
		case <-ctx.Done():
			n.left <- struct{}{}
		}
		return nil
	}
}
