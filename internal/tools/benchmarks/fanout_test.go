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
	load := hostWrites{count: 2000, padding: 100}
	began := time.Now()
	writes := 0
	for time.Since(began) < 3*time.Second {
		load.send(b, leader)
		writes += load.count
	}
	return float64(writes) / time.Since(began).Seconds()
}

// addSubscribers starts 1,000 subscriptions to one kind of change, spread over the nodes.
func addSubscribers(b *testing.B, servers []server, kind string) (remove func()) {
	var streams []net.Conn
	for n := range 1000 {
		stream := subscribe(b, servers[n%len(servers)], "kinds: ["+kind+"]", "op key")
		// The first event shows that the subscription has started.
		readEvents(stream, func([]byte) bool { return false })
		go io.Copy(io.Discard, stream) //nolint:errcheck // it ends when the stream is closed
		streams = append(streams, stream)
	}
	return func() {
		for _, stream := range streams {
			stream.Close()
		}
	}
}

// addSinks adds 200 sinks that copy changes of hosts into queue topics. prefix returns the keyPrefix of sink n.
func addSinks(leader server, prefix func(n int) string) (remove func()) {
	const sinks = 200
	for n := range sinks {
		leader.root.Do(`mutation ($name: String!, $prefix: String) {
			putSink(input: {name: $name, kinds: [HOST], keyPrefix: $prefix, to: {queue: {topic: $name}}}) { name }
		}`, client.Variables{"name": fmt.Sprint("s", n), "prefix": prefix(n)})
	}
	return func() {
		for n := range sinks {
			const remove = `mutation ($name: String!) { deleteSink(name: $name) }`
			leader.root.Do(remove, client.Variables{"name": fmt.Sprint("s", n)})
		}
	}
}

// BenchmarkFanOut measures how much many consumers of the feed slow down writes. On three nodes, it measures the rate
// of host writes alternately without and with the consumers.
func BenchmarkFanOut(b *testing.B) {
	const rounds = 5
	for _, c := range []struct {
		name string
		add  func(b *testing.B, servers []server) (remove func())
	}{
		{"subscribers-to-another-kind", func(b *testing.B, servers []server) func() {
			return addSubscribers(b, servers, "CACHE_ENTRY")
		}},
		{"subscribers-to-every-write", func(b *testing.B, servers []server) func() {
			return addSubscribers(b, servers, "HOST")
		}},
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
				alone = append(alone, without)
				ratios = append(ratios, with/without)
			}
			b.Logf("ratios: %.2f", ratios)
			hideTimePerOp(b)
			b.ReportMetric(median(alone), "writes/s-alone")
			b.ReportMetric(median(ratios), "ratio")
		})
	}
}
