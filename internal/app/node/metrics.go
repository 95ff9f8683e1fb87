package node

import (
	"cmp"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/search"
)

type metrics struct {
	registry  *prometheus.Registry
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	batches   prometheus.Counter
}

func (n *Node) newMetrics() *metrics {
	m := &metrics{
		registry: prometheus.NewRegistry(),
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "graft_requests_total",
			Help: "GraphQL operations that have ended, by the code of their first error.",
		}, []string{"operation", "code"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "graft_request_duration_seconds",
			Help:    "How long GraphQL operations took.",
			Buckets: prometheus.ExponentialBuckets(0.000125, 2, 18), // from 125 µs to 16 s
		}, []string{"operation"}),
		batches: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "graft_loader_batches_total",
			Help: "Batches that the dataloaders have fetched.",
		}),
	}
	waiters := prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "graft_queue_waiters",
		Help: "Dequeues that wait for an item on this node.",
	}, func() float64 { return float64(n.queuesvc.Waiting()) })
	httpConnections := prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "graft_http_connections",
		Help: "Connections to the HTTP port, without WebSockets.",
	}, func() float64 { return float64(n.connections.count()) })

	m.registry.MustRegister(m.requests, m.durations, m.batches, waiters, httpConnections)
	m.registry.MustRegister(n.indexLag("hosts", n.hostIndex), n.indexLag("accounts", n.accountIndex))
	m.registry.MustRegister(n.eventsvc.Collectors()...)
	m.registry.MustRegister(n.cachesvc.Collector(), n.feedsvc)
	m.registry.MustRegister(n.Collectors()...)
	m.registry.MustRegister(collectors.NewGoCollector())
	m.registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// indexLag returns a gauge of how many commits a search index is behind the node's state.
func (n *Node) indexLag(name string, index *search.Index) prometheus.Collector {
	options := prometheus.GaugeOpts{
		Name:        "graft_index_lag_commits",
		Help:        "Commits that a search index has yet to take in.",
		ConstLabels: prometheus.Labels{"index": name},
	}
	return prometheus.NewGaugeFunc(options, func() float64 {
		position, _ := n.Local().Position()
		return max(0, float64(position.Cursor.Commit)-float64(index.Cursor().Commit))
	})
}

// observe records a GraphQL operation that has ended.
func (m *metrics) observe(operation string, code fault.Code, took time.Duration) {
	m.requests.WithLabelValues(operation, cmp.Or(string(code), "OK")).Inc()
	m.durations.WithLabelValues(operation).Observe(took.Seconds())
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
