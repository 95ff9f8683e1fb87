package feedsvc

import (
	"math"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
)

var (
	lagChangesMetric = prometheus.NewDesc("graft_consumer_lag_changes",
		"Changes that a group or sink has yet to take.", []string{"type", "name"}, nil)
	lagSecondsMetric = prometheus.NewDesc("graft_consumer_lag_seconds",
		"The age of the oldest change that a group or sink has yet to take, or +Inf if the feed no longer has it.",
		[]string{"type", "name"}, nil)
	failuresMetric = prometheus.NewDesc("graft_sink_failures",
		"Deliveries of a sink that have failed in a row.", []string{"name"}, nil)
)

// Describe implements prometheus.Collector.
func (*Service) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector. It leaves out a lag that cannot be worked out.
func (s *Service) Collect(out chan<- prometheus.Metric) {
	var groups []*propagation.Group
	var sinks []*propagation.Sink
	_ = s.node.Local().View(func(r kv.Reader) error { // a closed engine has no consumers
		groups = propagation.Groups(r, access.Root())
		sinks = propagation.Sinks(r)
		return nil
	})

	for _, group := range groups {
		if lag, err := s.GroupLag(s.ctx, group); err == nil {
			collectLag(out, lag, "group", group.Name)
		}
	}
	for _, sink := range sinks {
		if lag, err := s.SinkLag(s.ctx, sink); err == nil {
			collectLag(out, lag, "sink", sink.Name)
		}
		out <- prometheus.MustNewConstMetric(failuresMetric, prometheus.GaugeValue, float64(sink.Failures), sink.Name)
	}
}

func collectLag(out chan<- prometheus.Metric, lag *Lag, labels ...string) {
	seconds := lag.Seconds
	if lag.Expired {
		seconds = math.Inf(1)
	}
	out <- prometheus.MustNewConstMetric(lagChangesMetric, prometheus.GaugeValue, float64(lag.Changes), labels...)
	out <- prometheus.MustNewConstMetric(lagSecondsMetric, prometheus.GaugeValue, seconds, labels...)
}
