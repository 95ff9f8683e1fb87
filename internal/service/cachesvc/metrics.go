package cachesvc

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/kv"
)

// Collector returns the Prometheus metrics of all buckets.
func (s *Service) Collector() prometheus.Collector {
	reads := prometheus.NewDesc("graft_cache_reads_total",
		"Reads of a bucket on this node.", []string{"bucket", "result"}, nil)
	evictions := prometheus.NewDesc("graft_cache_evictions_total",
		"Entries that have made room for others.", []string{"bucket"}, nil)
	bytes := prometheus.NewDesc("graft_cache_bytes",
		"What a bucket holds.", []string{"bucket"}, nil)

	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		var buckets []*cache.Bucket
		// If the state is closed, no buckets are reported.
		_ = s.node.Local().View(func(r kv.Reader) error {
			buckets = cache.Buckets(r, access.Root())
			return nil
		})

		send := func(desc *prometheus.Desc, kind prometheus.ValueType, value int64, labels ...string) {
			out <- prometheus.MustNewConstMetric(desc, kind, float64(value), labels...)
		}
		for _, bucket := range buckets {
			counts := s.Counts(bucket.Name)
			send(reads, prometheus.CounterValue, counts.Hits, bucket.Name, "hit")
			send(reads, prometheus.CounterValue, counts.StaleHits, bucket.Name, "stale")
			send(reads, prometheus.CounterValue, counts.Misses, bucket.Name, "miss")
			send(evictions, prometheus.CounterValue, bucket.Evictions, bucket.Name)
			send(bytes, prometheus.GaugeValue, bucket.Bytes, bucket.Name)
		}
	})
}
