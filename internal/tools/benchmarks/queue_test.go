package benchmarks_test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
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

const enqueueItems = `mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } }`

// enqueue adds count items to the topic "jobs". Each has one of ten priorities, and a payload of 256 bytes.
func enqueue(c testcluster.Caller, count int) {
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf(`{"topic":"jobs","priority":%d,"payload":"%0256d"}`, rand.IntN(10), rand.Uint64())
	}
	c.Do(enqueueItems, client.Variables{"items": json.RawMessage("[" + strings.Join(items, ",") + "]")})
}

const (
	itemsPerEnqueue = 1000
	heapInUse       = "go_memstats_heap_inuse_bytes"
)

// loadBacklog enqueues as many items as -backlog says, and returns the largest heap that a node had meanwhile.
func loadBacklog(b *testing.B, servers []server) (peakHeap float64) {
	const loaders = 4
	began := time.Now()
	var group sync.WaitGroup
	for loader := range loaders {
		group.Go(func() {
			for i := range *backlog / itemsPerEnqueue / loaders {
				enqueue(servers[0].root, itemsPerEnqueue)
				if loader == 0 && i%20 == 0 {
					peakHeap = max(peakHeap, metric(b, servers, heapInUse))
				}
			}
		})
	}
	group.Wait()
	b.Logf("%d items were enqueued in %s, and take %.0f MB",
		*backlog, time.Since(began).Round(time.Second), metric(b, servers, "graft_state_bytes")/1e6)
	return peakHeap
}

// timeDequeue returns how long a dequeue of 100 items takes. It then acknowledges the items and enqueues 100 more,
// so the backlog keeps its size.
func timeDequeue(c testcluster.Caller) time.Duration {
	began := time.Now()
	response := c.Do(`mutation { d: dequeue(topics: ["jobs"], count: 100) { receipt item { payload } } }`)
	took := time.Since(began)

	receipts := gjson.GetBytes(response.Data, "d.#.receipt").Value()
	allAcked := `{"ack":[true` + strings.Repeat(",true", 99) + `]}`
	c.Want(`mutation ($r: [ID!]!) { ack(receipts: $r) }`, allAcked, client.Variables{"r": receipts})
	enqueue(c, 100)
	return took
}

// BenchmarkBacklog shows that a long queue does not slow a dequeue down. It dequeues 100 items alternately from two
// clusters of three: one has 10,000 items waiting, and the other as many as -backlog says. The heap that it reports
// is the largest of any node in the second cluster.
func BenchmarkBacklog(b *testing.B) {
	small := serve(b, 3)
	large := serve(b, 3)
	for range 10_000 / itemsPerEnqueue {
		enqueue(small[0].root, itemsPerEnqueue)
	}
	loadingHeap := loadBacklog(b, large)

	var few, many []time.Duration
	heap := 0.0
	for i := 0; b.Loop(); i++ {
		few = append(few, timeDequeue(small[0].root))
		many = append(many, timeDequeue(large[0].root))
		if i%20 == 0 {
			heap = max(heap, metric(b, large, heapInUse))
		}
	}
	hideTimePerOp(b)
	b.ReportMetric(milliseconds(median(few)), "few-ms")
	b.ReportMetric(milliseconds(median(many)), "many-ms")
	b.ReportMetric(float64(median(many))/float64(median(few)), "many/few")
	b.ReportMetric(heap/1e6, "heap-MB")
	b.ReportMetric(loadingHeap/1e6, "loading-heap-MB")
}

// BenchmarkWaiters measures a node's use of the processor, first with no consumers and then with 1,000 that wait
// for an item. It also measures how long an item takes from its enqueue to one of those consumers.
func BenchmarkWaiters(b *testing.B) {
	servers := serve(b, 1)
	cpuShare := func() float64 {
		const length = 5 * time.Second
		before := metric(b, servers, "process_cpu_seconds_total")
		time.Sleep(length)
		return (metric(b, servers, "process_cpu_seconds_total") - before) / length.Seconds()
	}
	alone := cpuShare()

	const dequeue = `mutation { dequeue(topics: ["jobs"], wait: "10m", lease: "1h") { receipt } }`
	delivered := make(chan struct{})
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	for range 1000 {
		go func() {
			for ctx.Err() == nil {
				if err := servers[0].root.Client.Query(ctx, dequeue, nil, new(any)); err == nil {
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
	waited := cpuShare()
	var times []time.Duration
	for b.Loop() {
		began := time.Now()
		enqueue(servers[0].root, 1)
		<-delivered
		times = append(times, time.Since(began))
	}
	hideTimePerOp(b)
	b.ReportMetric(alone*100, "alone-%cpu")
	b.ReportMetric(waited*100, "waiters-%cpu")
	b.ReportMetric(milliseconds(median(times)), "delivery-ms")
}
