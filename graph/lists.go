package graph

import (
	"context"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/internal/base/memory"
)

// marshalInOrder stands in the generated code for gqlgen's MarshalSliceConcurrently, which gives each element
// a goroutine so that a dataloader's timer can gather them. Cohorts need no gathering, and the goroutines
// took half of the time that a list does.
func marshalInOrder(ctx context.Context, length int, _ int64, _ bool, marshal func(context.Context, int) graphql.Marshaler) graphql.Array {
	list := make(graphql.Array, length)
	account := memory.Of(ctx)
	for i := range list {
		const elementBytes = 64
		if account.Charge(elementBytes) != nil { // the server answers with that error, and not with this list
			return list[:i]
		}
		list[i] = marshalElement(graphql.WithFieldContext(ctx, &graphql.FieldContext{Index: &i}), i, marshal)
	}
	return list
}

func marshalElement(ctx context.Context, i int, marshal func(context.Context, int) graphql.Marshaler) (element graphql.Marshaler) {
	defer func() {
		if thrown := recover(); thrown != nil {
			graphql.AddError(ctx, graphql.Recover(ctx, thrown))
			element = graphql.Null
		}
	}()
	return marshal(ctx, i)
}
