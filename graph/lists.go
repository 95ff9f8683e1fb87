package graph

import (
	"context"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/internal/base/memory"
)

// elementBytes is what a request's memory account is charged for each element of a list.
const elementBytes = 64

// elementMarshaler resolves and marshals the element at an index of a list.
type elementMarshaler = func(ctx context.Context, index int) graphql.Marshaler

// marshalInOrder marshals the elements of a list one after another. The generated code calls it in place of
// gqlgen's MarshalSliceConcurrently, which starts a goroutine for each element so that a dataloader's timer can
// collect their keys. Graft's loaders know their keys in advance, and the goroutines would double the time for a list.
func marshalInOrder(ctx context.Context, length int, _ int64, _ bool, marshal elementMarshaler) graphql.Array {
	list := make(graphql.Array, length)
	account := memory.Of(ctx)
	for i := range list {
		if err := account.Charge(elementBytes); err != nil {
			// The server answers with the account's error, so the shortened list is never sent.
			return list[:i]
		}
		elementCtx := graphql.WithFieldContext(ctx, &graphql.FieldContext{Index: &i})
		list[i] = marshalElement(elementCtx, i, marshal)
	}
	return list
}

// marshalElement marshals one element. A panic becomes a null element and an error in the response.
func marshalElement(ctx context.Context, i int, marshal elementMarshaler) (element graphql.Marshaler) {
	defer func() {
		if thrown := recover(); thrown != nil {
			graphql.AddError(ctx, graphql.Recover(ctx, thrown))
			element = graphql.Null
		}
	}()
	return marshal(ctx, i)
}
