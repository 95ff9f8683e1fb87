// Package execute runs prepared operations on a gqlgen schema, and gives every error a code.
package execute

import (
	"context"
	"log/slog"

	"github.com/99designs/gqlgen/graphql"
	"github.com/99designs/gqlgen/graphql/executor"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/document"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
)

// Executor is safe for concurrent use.
type Executor struct {
	gqlgen    *executor.Executor
	presenter Presenter
}

// New returns an Executor that logs the causes of internal errors.
func New(schema graphql.ExecutableSchema, logger *slog.Logger) *Executor {
	e := &Executor{gqlgen: executor.New(schema), presenter: Presenter{Logger: logger}}
	e.gqlgen.SetErrorPresenter(e.presenter.fieldError)
	e.gqlgen.SetRecoverFunc(e.recovered)
	return e
}

// Start begins an operation, and returns the function that waits for its next response. A query or
// mutation has one. A response without data is the last, and is empty if the stream ended or ctx
// was cancelled. Data is valid until the next call.
func (e *Executor) Start(ctx context.Context, operation document.Operation) func() wire.Response {
	state := &graphql.OperationContext{
		Doc:                    operation.Document,
		Operation:              operation.Definition,
		OperationName:          operation.Definition.Name,
		Variables:              operation.Variables,
		RecoverFunc:            e.recovered,
		ResolverMiddleware:     chargeFields(memory.Of(ctx)),
		RootResolverMiddleware: resolveRootField,
	}
	if operation.Definition.Operation == ast.Mutation {
		state.RootResolverMiddleware = stopAtFailure()
	}
	// Validation lets two aliases of one field through, and cannot know what @skip leaves.
	if operation.Definition.Operation == ast.Subscription &&
		len(graphql.CollectFields(state, operation.Definition.SelectionSet, nil)) != 1 {
		return func() wire.Response {
			return wire.Failure(&fault.Error{Code: fault.BadInput, Message: "a subscription must select exactly one field"})
		}
	}
	next, ctx := e.gqlgen.DispatchOperation(ctx, state)
	return func() wire.Response {
		response := next(ctx)
		if response == nil {
			return wire.Response{}
		}
		return wire.Response{Errors: response.Errors, Data: response.Data}
	}
}

func (e *Executor) recovered(ctx context.Context, thrown any) error {
	return e.presenter.Panic(ctx, thrown)
}

// chargeFields counts what gqlgen keeps for each field until the response is written. A failed charge
// stops the operation at its next read or list.
func chargeFields(account *memory.Account) graphql.FieldMiddleware {
	const fieldBytes = 160
	return func(ctx context.Context, next graphql.Resolver) (any, error) {
		_ = account.Charge(fieldBytes)
		return next(ctx)
	}
}

func resolveRootField(ctx context.Context, next graphql.RootResolver) graphql.Marshaler {
	return next(ctx)
}

// stopAtFailure runs no field of a mutation after one has made the whole result null. gqlgen would go
// on, and write what the response cannot show. The fields run one at a time.
func stopAtFailure() graphql.RootFieldMiddleware {
	failed := false
	return func(ctx context.Context, next graphql.RootResolver) graphql.Marshaler {
		if failed {
			return graphql.Null
		}
		result := next(ctx)
		failed = result == graphql.Null && graphql.GetRootFieldContext(ctx).Field.Definition.Type.NonNull
		return result
	}
}
