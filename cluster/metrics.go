package cluster

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/raftstore"
)

// metrics are the metrics that the components update. All others are computed when they are scraped.
type metrics struct {
	commitDuration prometheus.Histogram
	elections      prometheus.Counter
	damages        prometheus.Counter
	memberLag      *prometheus.GaugeVec
}

func newMetrics() *metrics {
	return &metrics{
		commitDuration: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name:    "graft_commit_duration_seconds",
			Help:    "Time from sending a write to the leader until its result.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 15),
		}),
		elections: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "graft_elections_total",
			Help: "Leaders that this node has seen come in.",
		}),
		damages: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "graft_state_damages_total",
			Help: "Times that this node has found its state to be damaged.",
		}),
		memberLag: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "graft_member_lag_entries",
			Help: "On the leader: committed entries that a member which answers has yet to apply.",
		}, []string{"member"}),
	}
}

// Collectors returns the node's metrics.
func (n *Node) Collectors() []prometheus.Collector {
	own := []prometheus.Collector{
		n.metrics.commitDuration,
		n.metrics.elections,
		n.metrics.damages,
		n.metrics.memberLag,
		boolGauge("has_problem", "1 if graft cluster status shows a problem with this node.",
			func() bool { return n.health.problem() != "" }),
		gauge("clock_error_seconds", "How far the machine's clock is ahead of the node's time, or 0 if the two agree.",
			func() int64 { return int64(n.clock.Skew().Seconds()) }),
		gauge("disk_free_bytes", "The room left on the data directory's disk.", n.disk.freeBytes),
		boolGauge("disk_full", "1 if this node's disk is so full that writes are refused.", n.disk.full.Load),
	}
	return slices.Concat(own, memoryMetrics(n.Memory()), raftMetrics(n.store), stateMetrics(n.engine))
}

func memoryMetrics(budget *memory.Budget) []prometheus.Collector {
	refusals := prometheus.CounterOpts{
		Name: "graft_memory_refusals_total",
		Help: "Requests that were refused because the node was short of memory, " +
			"or had too many requests to decode or keep open.",
	}
	return []prometheus.Collector{
		gauge("memory_limit_bytes", "The node's --memory-limit.", budget.Limit),
		gauge("memory_held_bytes", "The memory that requests are charged with.",
			func() int64 { return budget.Usage().Bytes }),
		gauge("memory_waiting_requests", "Requests that wait for memory.",
			func() int64 { return budget.Usage().Waiting }),
		gauge("parked_requests", "Open subscriptions, long polls, WebSockets and memcached connections.",
			func() int64 { return budget.Usage().Parked }),
		prometheus.NewCounterFunc(refusals, func() float64 { return float64(budget.Usage().Refused) }),
	}
}

func raftMetrics(store *raftstore.Store) []prometheus.Collector {
	return []prometheus.Collector{
		boolGauge("has_leader", "1 if this node knows a leader.",
			func() bool { return store.Leadership().Leader != "" }),
		boolGauge("is_leader", "1 if this node leads.",
			func() bool { return store.Leadership().Mine }),
		gauge("raft_term", "The term that this node is in.",
			func() int64 { return int64(store.Progress().Term) }),
		gauge("raft_log_index", "The last entry in this node's log.",
			func() int64 { return int64(store.Progress().Logged) }),
		gauge("raft_applied_index", "The last log entry that this node has applied.",
			func() int64 { return int64(store.Progress().Applied) }),
		gauge("raft_lag_entries", "Entries that this node knows to be committed and has yet to apply.", func() int64 {
			progress := store.Progress()
			return max(0, int64(progress.Committed)-int64(progress.Applied))
		}),
	}
}

func stateMetrics(state *engine.Engine) []prometheus.Collector {
	return []prometheus.Collector{
		gauge("format", "The format that the cluster has turned on.",
			func() int64 { return int64(activeFormat(state)) }),
		gauge("feed_commits", "The number of the last commit in the change feed.", func() int64 {
			position, _ := state.Position()
			return int64(position.Cursor.Commit)
		}),
		gauge("feed_bytes", "The size of the changes that the feed keeps.",
			func() int64 { return feedBytes(state) }),
		gauge("state_bytes", "The size of the state on disk.", func() int64 {
			size, _ := state.Usage()
			return size
		}),
		gauge("state_free_bytes", "The free pages in the state, which graft compact returns.", func() int64 {
			_, free := state.Usage()
			return free
		}),
	}
}

// gauge returns the metric graft_<name>, which calls value at each scrape.
func gauge(name, help string, value func() int64) prometheus.Collector {
	options := prometheus.GaugeOpts{Name: "graft_" + name, Help: help}
	return prometheus.NewGaugeFunc(options, func() float64 { return float64(value()) })
}

// boolGauge is gauge for a condition, with 1 for true and 0 for false.
func boolGauge(name, help string, holds func() bool) prometheus.Collector {
	return gauge(name, help, func() int64 {
		if holds() {
			return 1
		}
		return 0
	})
}
