package resolvers

import (
	"context"
	"testing"

	"github.com/graft/graft/engine/fault"
)

func TestADefectInASubscriptionEndsOnlyThat(t *testing.T) {
	op := new(operation)
	broken := func(func(int, error) bool) { panic("a defect") }
	ctx := context.WithValue(t.Context(), operationKey{}, op)
	_, open := <-stream(ctx, broken, unchanged[int])
	if open || fault.CodeOf(op.Err()) != fault.Internal {
		t.Errorf("it ends with %v", op.Err())
	}
}
