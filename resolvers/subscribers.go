package resolvers

import (
	"context"
	"sync"

	"github.com/graft/graft/engine/fault"
)

const maxSubscriptions = 10_000

// subscribers counts each caller's subscriptions on this node, over all transports. Those with no token count as one caller.
type subscribers struct {
	mu   sync.Mutex
	open map[string]int
}

// admit counts a subscription until ctx ends.
func (s *subscribers) admit(ctx context.Context, caller string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open[caller] == maxSubscriptions {
		return fault.New(fault.LimitExceeded, "one caller may have %d subscriptions on a node: end some, or use another key", maxSubscriptions)
	}
	s.open[caller]++
	context.AfterFunc(ctx, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.open[caller]--; s.open[caller] == 0 {
			delete(s.open, caller)
		}
	})
	return nil
}
