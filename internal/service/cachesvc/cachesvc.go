// Package cachesvc is the part of the cache that cannot be in the state machine, because it is not deterministic.
// GraphQL and the memcached protocol both use the cache through it.
//
// Start reading at Service.Get in read.go, and at Service.Put in write.go. usage.go counts reads, and reports them to
// the state machine, which evicts the least recently used entries. refresh.go loads missing and stale entries from a
// bucket's origin, which is an HTTP server. Before it asks the origin, a node takes the entry's claim: the sole right,
// for a limited time, to refresh that entry.
package cachesvc

import (
	"context"
	"log/slog"
	"sync"

	"golang.org/x/sync/singleflight"

	"github.com/graft/graft/cluster"
)

const (
	// maxLoadsPerRead is how many requests one read may have in flight to an origin.
	maxLoadsPerRead = 16
	// maxRefreshes is how many stale entries a node refreshes at a time in the background.
	maxRefreshes = 64
)

// Service serves the cache on one node. It is safe for concurrent use.
type Service struct {
	node *cluster.Node
	log  *slog.Logger

	usages       sync.Map      // from a bucket's name to its *usage
	wakeReporter chan struct{} // tells runReports that a bucket has reads to report

	loads        singleflight.Group // lets the readers of a missing entry share one load
	refreshing   sync.Map           // holds the cache.Name of each entry that is being refreshed
	refreshSlots chan struct{}      // a semaphore of size maxRefreshes

	ctx   context.Context // ends at Close
	stop  context.CancelFunc
	loops sync.WaitGroup
}

// Start returns the Service of a node, and starts its background work.
func Start(node *cluster.Node, log *slog.Logger) *Service {
	s := &Service{
		node:         node,
		log:          log,
		wakeReporter: make(chan struct{}, 1),
		refreshSlots: make(chan struct{}, maxRefreshes),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.loops.Go(s.runReports)
	return s
}

// Close stops the background work.
func (s *Service) Close() {
	s.stop()
	s.loops.Wait()
}
