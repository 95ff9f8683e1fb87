// Package sharedcall shares one call among all who wait for it, without ever giving a caller the result
// of a call that began before it asked. A read barrier needs exactly that.
package sharedcall

import (
	"context"
	"sync"
)

// Runner makes the calls, one at a time.
type Runner[T any] struct {
	call func() (T, error)

	mu      sync.Mutex
	running bool
	next    *round[T] // nil while nobody waits for a call to begin
}

type round[T any] struct {
	done  chan struct{}
	value T
	err   error
}

// New returns a Runner of call, which must end by itself.
func New[T any](call func() (T, error)) *Runner[T] { return &Runner[T]{call: call} }

// Do returns the result of the next call to begin.
func (r *Runner[T]) Do(ctx context.Context) (T, error) {
	r.mu.Lock()
	if r.next == nil {
		r.next = &round[T]{done: make(chan struct{})}
	}
	mine := r.next
	if !r.running {
		r.running = true
		go r.run()
	}
	r.mu.Unlock()

	select {
	case <-mine.done:
		return mine.value, mine.err
	case <-ctx.Done():
		var zero T
		return zero, context.Cause(ctx)
	}
}

func (r *Runner[T]) run() {
	for {
		r.mu.Lock()
		current := r.next
		r.next, r.running = nil, current != nil
		r.mu.Unlock()
		if current == nil {
			return
		}
		current.value, current.err = r.call()
		close(current.done)
	}
}
