// Package eventsvc is the side of events that is not in the state machine: the one executor of all queries,
// the index for searching, and the leader's sealing of tails.
package eventsvc

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/search"
)

// Limits are those of one query.
type Limits struct {
	Time   time.Duration
	Bytes  int64
	Groups int
}

// maxRunning bounds the queries at once on a node, and so their memory. Others wait, within their time.
const maxRunning = 8

// Service is safe for concurrent use.
type Service struct {
	node    *cluster.Node
	log     *slog.Logger
	limits  Limits
	sieve   *search.Sieve
	running chan struct{}

	blocksRead prometheus.Counter

	stop  context.CancelFunc
	loops sync.WaitGroup
}

// Start returns the Service of a node, with its index in a directory. Zero limits are the defaults.
func Start(node *cluster.Node, state *engine.Engine, dir string, limits Limits, log *slog.Logger) *Service {
	if limits == (Limits{}) {
		limits = Limits{Time: 30 * time.Second, Bytes: node.Memory().Limit() / 4, Groups: 250_000}
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Service{node: node, log: log, limits: limits, running: make(chan struct{}, maxRunning), stop: stop}
	s.blocksRead = prometheus.NewCounter(prometheus.CounterOpts{Name: "graft_events_blocks_read_total", Help: "Blocks of events that queries could not skip."})
	s.sieve = search.OpenSieve(dir, state, sieveSource(), log)
	s.loops.Go(func() { s.runSeals(ctx) })
	return s
}

// Close ends the work in the background.
func (s *Service) Close() {
	s.stop()
	s.loops.Wait()
	s.sieve.Close()
}

// Collectors returns the metrics.
func (s *Service) Collectors() []prometheus.Collector {
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	return []prometheus.Collector{
		s.blocksRead,
		gauge("graft_events_queries", "Queries of events that run on this node.", func() float64 { return float64(len(s.running)) }),
		gauge("graft_events_unindexed_blocks", "Blocks of events that wait for the search index.", func() float64 { return float64(s.sieve.Pending()) }),
	}
}
