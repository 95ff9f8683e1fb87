package password

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/graft/graft/engine/fault"
)

// maxWaiting is how many calls may wait for each slot of a Pool. That limits the wait to about 10 seconds.
const maxWaiting = 300

// Pool limits how many passwords are hashed at once, so that a flood of sign-ins leaves CPU and memory for other work.
type Pool struct {
	slots chan struct{}
	// calls counts the calls of Do that are running or waiting.
	calls atomic.Int64
}

// NewPool returns a Pool that runs up to slots functions at once.
func NewPool(slots int) *Pool { return &Pool{slots: make(chan struct{}, slots)} }

// Do waits for a free slot, and runs fn. If too many calls are waiting already, it returns an error at once.
func (p *Pool) Do(ctx context.Context, fn func() error) error {
	calls := p.calls.Add(1)
	defer p.calls.Add(-1)
	maxCalls := int64(cap(p.slots) * (1 + maxWaiting))
	if calls > maxCalls {
		return fault.Wait(time.Second, "this node has too many passwords to check")
	}

	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
		return fn()
	case <-ctx.Done():
		return fault.New(fault.Unavailable, "the request ended before its password was checked: try again")
	}
}
