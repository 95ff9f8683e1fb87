// Package eventsvc is the half of the events domain that runs outside the state machine. It executes every query of
// events, whether the query came as GraphQL, as FQL or through Foxtrot's API. It also keeps the search index. On the
// leader it seals each table's tail: it turns the newest events, which are stored as plain rows, into a compressed
// block (seal.go). Package events stores the tables, and package column defines the format of a block.
//
// # One query
//
// Take "select city, avg(ms) from pay where ms > 100 group by city". Package fql turns it into a Grouping and calls
// Service.Group (group.go). Then:
//
//  1. runQuery (query.go) checks the caller's scope, waits for a free slot, and starts the time limit.
//  2. query.plan lists the table's parts, and leaves out those whose timestamps cannot match. If the filter searches
//     for words, the search index rules out further blocks (search.go).
//  3. forEachPart (scan.go) shares the remaining parts among one worker for each core. A worker opens a part as a
//     chunk, which holds the part's columns and a list of row numbers.
//  4. query.filterRows (filter.go) shortens that list to the rows with ms > 100.
//  5. The worker's own grouper (grouper.go) assigns each row to the group of its city, and its accumulators
//     (accumulator.go) add the row's ms to that group's sum (sum.go).
//  6. Group merges the workers' groupers, and returns one sorted Row for each group.
//
// Service.List (list.go) shares steps 1 to 4. Each worker then keeps only the sort keys of its best rows (top.go), and
// whole events are fetched for the final page alone (fetch.go). Every step charges the memory that it takes to the
// query's budget (query.go).
//
// # Terms
//
// A part is a run of consecutive events of a table: either a compressed block of columns, or plain rows in the
// table's tail. A row is the position of an event in its part. A column is stored in one of two ways:
//
//   - As a dictionary: each row has a code, which stands for the row's values. The executor does its work once for
//     each code (mapCodes), and then only looks the result up for each row.
//   - As packed numbers: each row has an integer, called its units, and the column has one scale, which is the number
//     of decimals. So 12.5 is 1250 units at scale 2. A row whose kind is 0 has no number.
//
// The loops over rows run millions of times for one query. Keep calls and allocations out of them.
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

// Limits bounds what one query may use.
type Limits struct {
	// Time is the time limit, which includes the wait for one of the maxRunning slots.
	Time time.Duration
	// Bytes is the query's memory budget.
	Bytes int64
	// Groups is the greatest number of groups or time buckets.
	Groups int
}

// maxRunning is how many queries may run at once on a node, which bounds their total memory. Further queries wait
// for a slot until their time limit.
const maxRunning = 8

// Service runs the queries of events on one node. It is safe for concurrent use.
type Service struct {
	node      *cluster.Node
	log       *slog.Logger
	limits    Limits
	skipIndex *search.SkipIndex
	// slots is a semaphore with one element for each running query.
	slots chan struct{}

	blocksRead prometheus.Counter

	stop  context.CancelFunc
	loops sync.WaitGroup
}

// Start returns a node's Service and starts its background work. The search index is kept in dir. If limits is the
// zero value, the default limits apply.
func Start(node *cluster.Node, state *engine.Engine, dir string, limits Limits, log *slog.Logger) *Service {
	if limits == (Limits{}) {
		limits = Limits{Time: 30 * time.Second, Bytes: node.Memory().Limit() / 4, Groups: 250_000}
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Service{
		node:      node,
		log:       log,
		limits:    limits,
		skipIndex: search.OpenSkipIndex(dir, state, skipIndexSource(), log),
		slots:     make(chan struct{}, maxRunning),
		blocksRead: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "graft_events_blocks_read_total",
			Help: "Blocks of events that queries could not skip.",
		}),
		stop: stop,
	}
	s.loops.Go(func() { s.runSealer(ctx) })
	return s
}

// Close stops the sealing and indexing, and waits for both to end.
func (s *Service) Close() {
	s.stop()
	s.loops.Wait()
	s.skipIndex.Close()
}

// Collectors returns the service's Prometheus metrics.
func (s *Service) Collectors() []prometheus.Collector {
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	running := func() float64 { return float64(len(s.slots)) }
	unindexed := func() float64 { return float64(s.skipIndex.Pending()) }
	return []prometheus.Collector{
		s.blocksRead,
		gauge("graft_events_queries", "Queries of events that run on this node.", running),
		gauge("graft_events_unindexed_blocks", "Blocks of events that wait for the search index.", unindexed),
	}
}
