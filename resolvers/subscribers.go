package resolvers

import (
	"context"
	"sync"

	"github.com/graft/graft/engine/fault"
)

// maxSubscriptions is how many subscriptions one caller may have on a node.
const maxSubscriptions = 10_000

// subscribers counts each caller's subscriptions on this node, over all transports. All callers without a token
// count as one caller.
type subscribers struct {
	mu sync.Mutex
	// open maps a caller's name to the number of that caller's subscriptions.
	open map[string]int
}

// admit counts a subscription until ctx ends, or refuses it if the caller is at the limit.
func (s *subscribers) admit(ctx context.Context, caller string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open[caller] == maxSubscriptions {
		return fault.New(fault.LimitExceeded,
			"one caller may have %d subscriptions on a node: end some, or use another key", maxSubscriptions)
	}
	s.open[caller]++
	context.AfterFunc(ctx, func() { s.release(caller) })
	return nil
}

func (s *subscribers) release(caller string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open[caller]--
	if s.open[caller] == 0 {
		delete(s.open, caller)
	}
}
