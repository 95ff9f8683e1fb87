package remote

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
	"github.com/sony/gobreaker/v2"
)

type meter struct {
	succeeded, failed, refused, fallbacks atomic.Int64
	latency                               prometheus.Summary

	mu sync.Mutex
	// seconds are the last ones, each at its number modulo their count.
	seconds [window / time.Second]tally
}

type tally struct{ second, requests, failures int64 }

// rates returns those of the last window, for each second.
func (m *meter) rates() (requests, failures float64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, t := range m.seconds {
		if time.Now().Unix()-t.second < int64(len(m.seconds)) {
			requests, failures = requests+float64(t.requests), failures+float64(t.failures)
		}
	}
	return requests / window.Seconds(), failures / window.Seconds()
}

func newMeter(name string) meter {
	return meter{latency: prometheus.NewSummary(prometheus.SummaryOpts{
		Name: "graft_subgraph_request_seconds", Help: "How long a subgraph has taken to answer, in the last minute.", ConstLabels: prometheus.Labels{"subgraph": name},
		Objectives: map[float64]float64{0.5: 0.05, 0.99: 0.002}, MaxAge: time.Minute, AgeBuckets: 2,
	})}
}

func (m *meter) observe(took time.Duration, ok bool) {
	m.latency.Observe(took.Seconds())
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now().Unix()
	t := &m.seconds[now%int64(len(m.seconds))]
	if t.second != now {
		*t = tally{second: now}
	}
	if t.requests++; ok {
		m.succeeded.Add(1)
	} else {
		t.failures++
		m.failed.Add(1)
	}
}

// Health is how a subgraph has fared on this node, as the GraphQL schema describes it.
type Health struct {
	Breaker                                 string
	InFlight                                int32
	Requests, Failures, Refusals, Fallbacks int64
	RequestsPerSecond, FailuresPerSecond    float64
	MedianMs, P99Ms                         *float64
}

// Health returns it as it is now.
func (r *Remote) Health() Health {
	h := Health{
		Breaker:  map[gobreaker.State]string{gobreaker.StateClosed: "CLOSED", gobreaker.StateHalfOpen: "HALF_OPEN", gobreaker.StateOpen: "OPEN"}[r.breaker.State()],
		InFlight: int32(len(r.slots)), Requests: r.succeeded.Load() + r.failed.Load(), Failures: r.failed.Load(), Refusals: r.refused.Load(), Fallbacks: r.fallbacks.Load(),
	}
	h.RequestsPerSecond, h.FailuresPerSecond = r.rates()
	var metric dto.Metric
	_ = r.latency.Write(&metric) // a summary cannot fail
	if points := metric.GetSummary().GetQuantile(); !math.IsNaN(points[0].GetValue()) {
		h.MedianMs, h.P99Ms = new(1000*points[0].GetValue()), new(1000*points[1].GetValue())
	}
	return h
}

var (
	requestsMetric = prometheus.NewDesc("graft_subgraph_requests_total", "Requests to a subgraph, by how they ended.", []string{"subgraph", "result"}, nil)
	breakerMetric  = prometheus.NewDesc("graft_subgraph_breaker_open", "1 while a subgraph's circuit breaker is not closed.", []string{"subgraph"}, nil)
)

// Collect sends its metrics.
func (r *Remote) Collect(out chan<- prometheus.Metric) {
	for result, count := range map[string]*atomic.Int64{"ok": &r.succeeded, "failed": &r.failed, "refused": &r.refused, "fallback": &r.fallbacks} {
		out <- prometheus.MustNewConstMetric(requestsMetric, prometheus.CounterValue, float64(count.Load()), r.Name, result)
	}
	out <- prometheus.MustNewConstMetric(breakerMetric, prometheus.GaugeValue, map[bool]float64{true: 1}[r.breaker.State() != gobreaker.StateClosed], r.Name)
	out <- r.latency
}
