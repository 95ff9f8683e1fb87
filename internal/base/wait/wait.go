// Package wait sleeps in a way that a context can interrupt.
package wait

import (
	"context"
	"time"
)

// Sleep waits for a duration. It returns false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	return SleepUnless(ctx, d, nil)
}

// SleepUnless waits for a duration, or until wake is ready. It returns false if ctx ends first.
func SleepUnless(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-time.After(d):
		return true
	case <-wake:
		return true
	case <-ctx.Done():
		return false
	}
}
