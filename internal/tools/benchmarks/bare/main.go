// Command bare is the baseline for the account look-up in internal/tools/compare: gqlgen with its query cache and
// nothing else. It checks no tokens and has no storage, and builds each account from the id that is asked for.
// Its one argument is the address to listen on.
package main

import (
	"context"
	"log"
	"net/http"
	"os"

	"github.com/99designs/gqlgen/graphql/handler"
	"github.com/99designs/gqlgen/graphql/handler/lru"
	"github.com/99designs/gqlgen/graphql/handler/transport"
	"github.com/vektah/gqlparser/v2/ast"
)

//go:generate go tool gqlgen generate --config gqlgen.yml

// Account has the fields that the benchmarks ask for.
type Account struct {
	ID, Tenant, Status string
	Email, Phone       *string
}

type resolver struct{}

func (r resolver) Query() QueryResolver { return r }

func (resolver) Account(_ context.Context, id string) (*Account, error) {
	return &Account{
		ID:     id,
		Tenant: "default",
		Status: "ACTIVE",
		Email:  new(id + "@example.com"),
		Phone:  new("+12025550100"),
	}, nil
}

func main() {
	server := handler.New(NewExecutableSchema(Config{Resolvers: resolver{}}))
	server.AddTransport(transport.POST{})
	server.SetQueryCache(lru.New[*ast.QueryDocument](1000))
	log.Fatal(http.ListenAndServe(os.Args[1], server))
}
