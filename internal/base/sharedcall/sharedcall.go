// Package sharedcall lets concurrent callers share one call of a function; see Runner.Do.
//
// Unlike singleflight, it never gives a caller the result of a call that was already running when the caller
// arrived. A read barrier needs that guarantee, because an earlier call may have missed a write.
package sharedcall

import (
	"context"
	"sync"
)

// Runner lets callers that come together share one call of a function. The calls never overlap.
// It is safe for concurrent use.
type Runner[T any] struct {
	call func() (T, error)

	mu      sync.Mutex
	running bool       // whether the run goroutine exists
	next    *result[T] // the result of the next call; nil while nobody waits for a call to begin
}

// result is the outcome of one call. Its value and err may be read once done is closed.
type result[T any] struct {
	done  chan struct{}
	value T
	err   error
}

// New returns a Runner for call. Nothing cancels call, so it needs a timeout of its own.
func New[T any](call func() (T, error)) *Runner[T] { return &Runner[T]{call: call} }

// Do waits for the next call to begin and end, and returns its result. All callers that arrive before that call
// begins share the result. If ctx ends first, Do returns context.Cause(ctx).
func (r *Runner[T]) Do(ctx context.Context) (T, error) {
	r.mu.Lock()
	if r.next == nil {
		r.next = &result[T]{done: make(chan struct{})}
	}
	awaited := r.next
	if !r.running {
		r.running = true
		go r.run()
	}
	r.mu.Unlock()

	select {
	case <-awaited.done:
		return awaited.value, awaited.err
	case <-ctx.Done():
		var zero T
		return zero, context.Cause(ctx)
	}
}

// run makes one call after another, until no caller is waiting.
func (r *Runner[T]) run() {
	for {
		r.mu.Lock()
		current := r.next
		r.next = nil
		r.running = current != nil
		r.mu.Unlock()
		if current == nil {
			return
		}
		current.value, current.err = r.call()
		close(current.done)
	}
}
