package benchmarks_test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

var backlog = flag.Int("backlog", 10_000_000, "how many items BenchmarkBacklog has waiting")

// enqueue adds items with ten priorities, and with payloads of 256 bytes.
func enqueue(c testcluster.Caller, count int) {
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf(`{"topic":"jobs","priority":%d,"payload":"%0256d"}`, rand.IntN(10), rand.Uint64())
	}
	c.Do(`mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } }`, client.Variables{"items": json.RawMessage("[" + strings.Join(items, ",") + "]")})
}

// metric returns the highest value of a series among the servers.
func metric(b *testing.B, servers []server, name string) (most float64) {
	for _, s := range servers {
		body, _, err := s.root.Client.Get(b.Context(), "/metrics")
		testkit.Check(b, err)
		text, err := io.ReadAll(body)
		testkit.Check(b, errors.Join(err, body.Close()))
		_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
		line, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(line, 64)
		testkit.Check(b, err)
		most = max(most, value)
	}
	return most
}

// BenchmarkBacklog times a dequeue of 100 items at two clusters of three processes in turn, one with 10,000
// items waiting and one with many. The heap is the highest that any node of the second has shown.
func BenchmarkBacklog(b *testing.B) {
	const part, loaders, inUse = 1000, 4, "go_memstats_heap_inuse_bytes"
	small, large := serve(b, 3), serve(b, 3)
	for range 10_000 / part {
		enqueue(small[0].root, part)
	}
	began, loading := time.Now(), 0.0
	var group sync.WaitGroup
	for loader := range loaders {
		group.Go(func() {
			for i := range *backlog / part / loaders {
				if enqueue(large[0].root, part); loader == 0 && i%20 == 0 {
					loading = max(loading, metric(b, large, inUse))
				}
			}
		})
	}
	group.Wait()
	b.Logf("%d items were enqueued in %s, and take %.0f MB", *backlog, time.Since(began).Round(time.Second), metric(b, large, "graft_state_bytes")/1e6)

	cycle := func(c testcluster.Caller) time.Duration {
		began := time.Now()
		response := c.Do(`mutation { d: dequeue(topics: ["jobs"], count: 100) { receipt item { payload } } }`)
		took := time.Since(began)
		c.Want(`mutation ($r: [ID!]!) { ack(receipts: $r) }`, `{"ack":[true`+strings.Repeat(",true", 99)+`]}`, client.Variables{"r": gjson.GetBytes(response.Data, "d.#.receipt").Value()})
		enqueue(c, 100)
		return took
	}
	var few, many []time.Duration
	heap := 0.0
	for i := 0; b.Loop(); i++ {
		if few, many = append(few, cycle(small[0].root)), append(many, cycle(large[0].root)); i%20 == 0 {
			heap = max(heap, metric(b, large, inUse))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(few).Seconds()*1000, "few-ms")
	b.ReportMetric(median(many).Seconds()*1000, "many-ms")
	b.ReportMetric(float64(median(many))/float64(median(few)), "many/few")
	b.ReportMetric(heap/1e6, "heap-MB")
	b.ReportMetric(loading/1e6, "loading-heap-MB")
}

// BenchmarkWaiters gives the processor time that a node takes in a second, with no consumers and with
// 1,000 that wait, and how long an item then takes from its enqueue to one of them.
func BenchmarkWaiters(b *testing.B) {
	servers := serve(b, 1)
	busy := func() float64 {
		const length = 5 * time.Second
		before := metric(b, servers, "process_cpu_seconds_total")
		time.Sleep(length)
		return (metric(b, servers, "process_cpu_seconds_total") - before) / length.Seconds()
	}
	alone, delivered := busy(), make(chan struct{})
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	for range 1000 {
		go func() {
			for ctx.Err() == nil {
				if servers[0].root.Client.Query(ctx, `mutation { dequeue(topics: ["jobs"], wait: "10m", lease: "1h") { receipt } }`, nil, new(any)) == nil {
					delivered <- struct{}{}
				}
			}
		}()
	}
	testkit.Eventually(b, func() error {
		if metric(b, servers, "graft_queue_waiters") < 1000 {
			return errors.New("not all consumers wait")
		}
		return nil
	})
	waited := busy()
	var times []time.Duration
	for b.Loop() {
		began := time.Now()
		enqueue(servers[0].root, 1)
		<-delivered
		times = append(times, time.Since(began))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(alone*100, "alone-%cpu")
	b.ReportMetric(waited*100, "waiters-%cpu")
	b.ReportMetric(median(times).Seconds()*1000, "delivery-ms")
}
