package cachesvc

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/kv"
)

// Collector returns the metrics of every bucket.
func (s *Service) Collector() prometheus.Collector {
	reads := prometheus.NewDesc("graft_cache_reads_total", "Reads of a bucket on this node.", []string{"bucket", "result"}, nil)
	evictions := prometheus.NewDesc("graft_cache_evictions_total", "Entries that have made room for others.", []string{"bucket"}, nil)
	bytes := prometheus.NewDesc("graft_cache_bytes", "What a bucket holds.", []string{"bucket"}, nil)
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		var buckets []*cache.Bucket
		_ = s.node.Local().View(func(r kv.Reader) error { // a closed engine has none
			buckets = cache.Buckets(r, access.Root())
			return nil
		})
		for _, b := range buckets {
			counts := s.Counts(b.Name)
			for result, count := range map[string]int64{"hit": counts.Hits, "stale": counts.StaleHits, "miss": counts.Misses} {
				out <- prometheus.MustNewConstMetric(reads, prometheus.CounterValue, float64(count), b.Name, result)
			}
			out <- prometheus.MustNewConstMetric(evictions, prometheus.CounterValue, float64(b.Evictions), b.Name)
			out <- prometheus.MustNewConstMetric(bytes, prometheus.GaugeValue, float64(b.Bytes), b.Name)
		}
	})
}
