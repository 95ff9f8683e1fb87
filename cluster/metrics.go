package cluster

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

type metrics struct {
	commits   prometheus.Histogram
	elections prometheus.Counter
	damages   prometheus.Counter
	lag       *prometheus.GaugeVec
}

func newMetrics() *metrics {
	return &metrics{
		commits: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "graft_commit_duration_seconds", Help: "Time from sending a write to the leader until its result.",
			Buckets: prometheus.ExponentialBuckets(0.0005, 2, 15),
		}),
		elections: prometheus.NewCounter(prometheus.CounterOpts{Name: "graft_elections_total", Help: "Leaders that this node has seen come in."}),
		damages:   prometheus.NewCounter(prometheus.CounterOpts{Name: "graft_state_damages_total", Help: "Times that this node has found its state to be damaged."}),
		lag: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "graft_member_lag_entries", Help: "On the leader: committed entries that a member which answers has yet to apply.",
		}, []string{"member"}),
	}
}

// Collectors returns the node's metrics.
func (n *Node) Collectors() []prometheus.Collector {
	gauge := func(name, help string, value func() int64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "graft_" + name, Help: help}, func() float64 { return float64(value()) })
	}
	flag := func(name, help string, set func() bool) prometheus.Collector {
		return gauge(name, help, func() int64 { return map[bool]int64{true: 1}[set()] })
	}
	return []prometheus.Collector{
		n.metrics.commits, n.metrics.elections, n.metrics.damages, n.metrics.lag,
		flag("has_problem", "1 if graft cluster status shows a problem with this node.", func() bool { return n.problem() != "" }),
		gauge("format", "The format that the cluster has turned on.", func() int64 { return int64(n.activeFormat()) }),
		gauge("clock_error_seconds", "How far the machine's clock is ahead of the node's time, or 0 if the two agree.", func() int64 {
			return int64(n.clock.Error().Seconds())
		}),
		gauge("memory_limit_bytes", "The node's --memory-limit.", n.Memory().Limit),
		gauge("memory_held_bytes", "The memory that requests are charged with.", func() int64 { return n.Memory().Usage().Bytes }),
		gauge("memory_waiting_requests", "Requests that wait for memory.", func() int64 { return n.Memory().Usage().Waiting }),
		gauge("parked_requests", "Open subscriptions, long polls, WebSockets and memcached connections.", func() int64 { return n.Memory().Usage().Parked }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "graft_memory_refusals_total",
			Help: "Requests that were refused because the node was short of memory, or had too many requests to decode or keep open.",
		}, func() float64 { return float64(n.Memory().Usage().Refused) }),
		flag("has_leader", "1 if this node knows a leader.", func() bool { return n.store.Leadership().Leader != "" }),
		flag("is_leader", "1 if this node leads.", func() bool { return n.store.Leadership().Mine }),
		gauge("raft_term", "The term that this node is in.", func() int64 { return int64(n.store.Progress().Term) }),
		gauge("raft_log_index", "The last entry in this node's log.", func() int64 { return int64(n.store.Progress().Logged) }),
		gauge("raft_applied_index", "The last log entry that this node has applied.", func() int64 { return int64(n.store.Progress().Applied) }),
		gauge("raft_lag_entries", "Entries that this node knows to be committed and has yet to apply.", func() int64 {
			progress := n.store.Progress()
			return max(0, int64(progress.Committed)-int64(progress.Applied))
		}),
		gauge("feed_commits", "The number of the last commit in the change feed.", func() int64 {
			position, _ := n.engine.Position()
			return int64(position.Cursor.Commit)
		}),
		gauge("feed_bytes", "The size of the changes that the feed keeps.", func() (size int64) {
			_ = n.engine.View(func(r kv.Reader) error { // a closed engine keeps none
				size = feed.Bytes(r)
				return nil
			})
			return size
		}),
		gauge("state_bytes", "The size of the state on disk.", func() int64 { size, _ := n.engine.Usage(); return size }),
		gauge("state_free_bytes", "The free pages in the state, which graft compact returns.", func() int64 { _, free := n.engine.Usage(); return free }),
		gauge("disk_free_bytes", "The room left on the data directory's disk.", n.freeBytes),
		flag("disk_full", "1 if this node's disk is so full that writes are refused.", n.diskFull.Load),
	}
}
