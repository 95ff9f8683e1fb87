package server_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/99designs/gqlgen/graphql"
	"github.com/vektah/gqlparser/v2"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/server"
)

// This example serves a schema to the clients that know one token.
func Example() {
	handler := server.New(server.Config{Schema: greetingSchema{}, Backend: oneTokenBackend{}})

	for _, token := range []string{"open-sesame", "a-guess"} {
		body := strings.NewReader(`{"query": "{ greeting }"}`)
		request := httptest.NewRequestWithContext(context.Background(), http.MethodPost, "/graphql", body)
		request.Header.Set("Content-Type", "application/json")
		request.Header.Set("Authorization", "Bearer "+token)

		response := httptest.NewRecorder()
		handler.ServeHTTP(response, request)
		fmt.Println(response.Code, response.Body)
	}
	// Output:
	// 200 {"data":{"greeting":"hello"}}
	// 401 {"errors":[{"message":"the token is not known","extensions":{"code":"UNAUTHENTICATED"}}]}
}

// oneTokenBackend keeps no state for a caller or an operation, so one type is the Backend, Caller and Operation.
type oneTokenBackend struct{}

func (b oneTokenBackend) Authenticate(_ context.Context, credentials access.Credentials) (server.Caller, error) {
	if credentials.Token != "open-sesame" {
		return nil, fault.New(fault.Unauthenticated, "the token is not known")
	}
	return b, nil
}

func (b oneTokenBackend) Begin(
	ctx context.Context, _ ast.Operation, _ server.Options,
) (context.Context, server.Operation, error) {
	return ctx, b, nil
}

func (oneTokenBackend) Stranger() bool { return false }
func (oneTokenBackend) Cursor() string { return "" }
func (oneTokenBackend) Err() error     { return nil }

// greetingSchema stands in for the code that gqlgen generates from a schema and its resolvers.
type greetingSchema struct{}

func (greetingSchema) Schema() *ast.Schema {
	return gqlparser.MustLoadSchema(&ast.Source{Input: "type Query { greeting: String! }"})
}

func (greetingSchema) Complexity(context.Context, string, string, int, map[string]any) (int, bool) {
	return 0, false
}

func (greetingSchema) Exec(context.Context) graphql.ResponseHandler {
	return graphql.OneShot(&graphql.Response{Data: []byte(`{"greeting":"hello"}`)})
}
