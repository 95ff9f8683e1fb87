// Package execute runs operations on a schema that gqlgen has generated. It gives every error a code, and hides the
// details of internal errors from clients. The operations come from package document. Start reading at
// [Executor.Start].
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

// Executor runs operations on one schema. It is safe for concurrent use.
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

// Start begins an operation, and returns a function that waits for the operation's next response. A query or a
// mutation has one response. A response without data is the last; it has no errors either if the subscription ended
// normally or ctx was cancelled. A response's Data is valid only until the next call.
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
	if operation.Definition.Operation == ast.Subscription {
		// Validation has a similar rule. But it accepts two aliases of one field, and it cannot evaluate @skip.
		rootFields := graphql.CollectFields(state, operation.Definition.SelectionSet, nil)
		if len(rootFields) != 1 {
			err := &fault.Error{Code: fault.BadInput, Message: "a subscription must select exactly one field"}
			return func() wire.Response { return wire.Failure(err) }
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

// chargeFields charges the request's account for each field, because gqlgen holds memory for every field until the
// response is written. A failed charge can be ignored here: all later charges then fail too, which stops the operation
// when it next reads a record or resolves a list.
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

// stopAtFailure skips a mutation's remaining root fields once a non-null root field has failed, which makes the whole
// data null. gqlgen would run those fields, and make changes that the response cannot show. A mutation's root fields
// run one at a time, so the flag needs no lock.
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
