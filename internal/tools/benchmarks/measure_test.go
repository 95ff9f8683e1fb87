package benchmarks_test

import (
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/internal/testing/testkit"
)

func median[T int64 | float64 | time.Duration](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// p99 returns the 99th percentile.
func p99(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)*99/100]
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// hideTimePerOp removes ns/op from the result of a benchmark that reports its own figures.
func hideTimePerOp(b *testing.B) { b.ReportMetric(0, "ns/op") }

// metric returns the highest value that any of the servers has for a series in /metrics.
func metric(b *testing.B, servers []server, name string) float64 {
	var highest float64
	for _, s := range servers {
		highest = max(highest, seriesValue(b, s.metrics(b), name))
	}
	return highest
}

// metrics returns the text of the server's /metrics.
func (s server) metrics(b *testing.B) string {
	body, _, err := s.root.Client.Get(b.Context(), "/metrics")
	testkit.Check(b, err)
	defer body.Close()
	text, err := io.ReadAll(body)
	testkit.Check(b, err)
	return string(text)
}

func seriesValue(b *testing.B, metrics, name string) float64 {
	_, rest, _ := strings.Cut(metrics, "\n"+name+" ")
	line, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(line, 64)
	testkit.Check(b, err)
	return value
}

// liveMegabytes returns the memory that the server's heap and stacks use.
func (s server) liveMegabytes(b *testing.B) float64 {
	metrics := s.metrics(b)
	heap := seriesValue(b, metrics, "go_memstats_heap_inuse_bytes")
	stacks := seriesValue(b, metrics, "go_memstats_stack_inuse_bytes")
	return (heap + stacks) / 1e6
}

// diskBytes returns the size of the server's directory. It skips files that the server removes during the walk.
func (s server) diskBytes(b *testing.B) float64 {
	var total float64
	err := filepath.Walk(s.dir, func(_ string, info fs.FileInfo, statErr error) error {
		if statErr == nil {
			total += float64(info.Size())
		}
		return nil
	})
	testkit.Check(b, err)
	return total
}
