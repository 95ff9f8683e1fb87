package batch_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/graft/graft/internal/base/batch"
)

// Inside synctest.Test, time advances only if something waits on a timer.
func TestAGroupIsOneBatchAndWaitsOnNoTimer(t *testing.T) {
	for _, size := range []int{1, 1000} {
		synctest.Test(t, func(t *testing.T) {
			began, batches, records := time.Now(), 0, make([]int, size)
			for i := range records {
				records[i] = i
			}
			double := func(ctx context.Context, records []int) (doubled []int, _ error) {
				batches++
				for _, n := range records {
					doubled = append(doubled, 2*n)
				}
				return doubled, ctx.Err()
			}
			var group sync.WaitGroup
			for i, member := range batch.Of(records) {
				group.Go(func() {
					if got, err := batch.Load(t.Context(), member, "double", double); got != 2*i || err != nil {
						t.Errorf("member %d got %d, %v", i, got, err)
					}
				})
			}
			group.Wait()
			if batches != 1 || time.Since(began) != 0 {
				t.Errorf("%d records took %d batches and %s", size, batches, time.Since(began))
			}
		})
	}
}

func TestAFailedBatchFailsEveryMember(t *testing.T) {
	failure := errors.New("failure")
	fail := func(context.Context, []int) ([]int, error) { return nil, failure }
	for _, member := range batch.Of([]int{1, 2}) {
		_, err := batch.Load(t.Context(), member, "any", fail)
		if !errors.Is(err, failure) {
			t.Errorf("got %v", err)
		}
	}
}
