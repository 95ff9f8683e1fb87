package sharedcall_test

import (
	"sync"
	"testing"
	"testing/synctest"

	"github.com/graft/graft/internal/base/sharedcall"
)

func TestLateCallersShareTheNextCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		calls, release := 0, make(chan struct{})
		runner := sharedcall.New(func() (int, error) {
			calls++
			<-release
			return calls, nil
		})
		var callers sync.WaitGroup
		for _, want := range []int{1, 2, 2, 2} {
			callers.Go(func() {
				if got, _ := runner.Do(t.Context()); got != want {
					t.Errorf("got the result of call %d, want %d", got, want)
				}
			})
			synctest.Wait()
		}
		close(release)
		callers.Wait()
	})
}
