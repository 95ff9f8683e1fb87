package password

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/graft/graft/engine/fault"
)

// maxWaiting bounds a Pool's line, and so the wait in it: about 10 seconds for each slot.
const maxWaiting = 300

// Pool bounds how much hashing goes on at once, so that a flood of it leaves cores and memory for the rest.
type Pool struct {
	slots  chan struct{}
	inside atomic.Int64
}

// NewPool returns a Pool that runs a number of functions at once.
func NewPool(slots int) *Pool { return &Pool{slots: make(chan struct{}, slots)} }

// Do runs fn when its turn has come. If the line is full, it refuses at once.
func (p *Pool) Do(ctx context.Context, fn func() error) error {
	defer p.inside.Add(-1)
	if p.inside.Add(1) > int64(cap(p.slots)*(1+maxWaiting)) {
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
