package wait_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/graft/graft/internal/base/wait"
)

func TestASleepEndsWithTheFirstOfItsTimeItsContextAndItsChannel(t *testing.T) {
	for name, c := range map[string]struct {
		cancelAfter, wakeAfter time.Duration
		wantSlept              time.Duration
		wantOK                 bool
	}{
		"time":    {cancelAfter: time.Hour, wakeAfter: time.Hour, wantSlept: time.Minute, wantOK: true},
		"context": {cancelAfter: time.Second, wakeAfter: time.Hour, wantSlept: time.Second, wantOK: false},
		"channel": {cancelAfter: time.Hour, wakeAfter: time.Second, wantSlept: time.Second, wantOK: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.cancelAfter)
			defer cancel()
			wake := make(chan struct{})
			time.AfterFunc(c.wakeAfter, func() { close(wake) })

			began := time.Now()
			ok := wait.SleepUnless(ctx, time.Minute, wake)
			if slept := time.Since(began); ok != c.wantOK || slept != c.wantSlept {
				t.Errorf("%s: returned %v after %v", name, ok, slept)
			}
		})
	}
}
