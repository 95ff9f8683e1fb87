package benchmarks_test

import (
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
)

// hostWritesPerSecond has 64 clients write hosts to the leader as fast as it answers.
func hostWritesPerSecond(b *testing.B, leader server) float64 {
	const length, step = 3 * time.Second, 2000
	began, writes := time.Now(), 0.0
	for ; time.Since(began) < length; writes += step {
		writeAtRate(b, leader, step, 0, 100, func(time.Time) {})
	}
	return writes / time.Since(began).Seconds()
}

// addSubscribers spreads 1,000 subscribers to a kind over the nodes.
func addSubscribers(b *testing.B, servers []server, kind string) (remove func()) {
	var streams []net.Conn
	for n := range 1000 {
		stream := subscribe(b, servers[n%len(servers)], "kinds: ["+kind+"]", "op key")
		batches(stream, func([]byte) bool { return false }) // the first batch shows that it has begun
		go io.Copy(io.Discard, stream)                      //nolint:errcheck // it ends when the stream is closed
		streams = append(streams, stream)
	}
	return func() {
		for _, stream := range streams {
			stream.Close()
		}
	}
}

// addSinks adds 200 sinks of hosts into queue topics. prefix gives each its keyPrefix.
func addSinks(leader server, prefix func(n int) string) (remove func()) {
	const sinks = 200
	for n := range sinks {
		leader.root.Do(`mutation ($name: String!, $prefix: String) {
			putSink(input: {name: $name, kinds: [HOST], keyPrefix: $prefix, to: {queue: {topic: $name}}}) { name }
		}`, client.Variables{"name": fmt.Sprint("s", n), "prefix": prefix(n)})
	}
	return func() {
		for n := range sinks {
			leader.root.Do(`mutation ($name: String!) { deleteSink(name: $name) }`, client.Variables{"name": fmt.Sprint("s", n)})
		}
	}
}

// BenchmarkFanOut compares the rate of host writes on three nodes with and without many consumers, in turns.
func BenchmarkFanOut(b *testing.B) {
	const rounds = 5
	for _, c := range []struct {
		name string
		add  func(b *testing.B, servers []server) (remove func())
	}{
		{"subscribers-to-another-kind", func(b *testing.B, servers []server) func() { return addSubscribers(b, servers, "CACHE_ENTRY") }},
		{"subscribers-to-every-write", func(b *testing.B, servers []server) func() { return addSubscribers(b, servers, "HOST") }},
		{"sinks-of-a-hundredth", func(_ *testing.B, servers []server) func() {
			return addSinks(servers[0], func(n int) string { return fmt.Sprintf("h%02d", n%100) })
		}},
		{"sinks-of-every-write", func(_ *testing.B, servers []server) func() {
			return addSinks(servers[0], func(int) string { return "" })
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			servers := serve(b, 3)
			hostWritesPerSecond(b, servers[0]) // creates the hosts
			var alone, ratios []float64
			for range rounds {
				without := hostWritesPerSecond(b, servers[0])
				remove := c.add(b, servers)
				with := hostWritesPerSecond(b, servers[0])
				remove()
				alone, ratios = append(alone, without), append(ratios, with/without)
			}
			b.Logf("ratios: %.2f", ratios)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(alone), "writes/s-alone")
			b.ReportMetric(median(ratios), "ratio")
		})
	}
}
