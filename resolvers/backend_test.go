package resolvers

import (
	"context"
	"testing"

	"github.com/graft/graft/engine/fault"
)

func TestADefectInASubscriptionEndsOnlyThat(t *testing.T) {
	op := new(operation)
	broken := func(func(int, error) bool) { panic("a defect") }
	if _, open := <-stream(context.WithValue(t.Context(), operationKey{}, op), broken, func(n int) int { return n }); open || fault.CodeOf(op.Err()) != fault.Internal {
		t.Errorf("it ends with %v", op.Err())
	}
}
