package benchmarks_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

var soakMinutes = flag.Int("soak.minutes", 10, "how long BenchmarkSoak runs at each size")

// BenchmarkIdle measures the processor time and memory of a node that nobody calls: alone, and as the leader of three.
func BenchmarkIdle(b *testing.B) {
	const length = 30 * time.Second
	for _, size := range []int{1, 3} {
		b.Run(fmt.Sprint(size, "-nodes"), func(b *testing.B) {
			leader := serve(b, size)[:1]
			before := metric(b, leader, "process_cpu_seconds_total")
			time.Sleep(length)
			hideTimePerOp(b)
			b.ReportMetric(100*(metric(b, leader, "process_cpu_seconds_total")-before)/length.Seconds(), "%cpu")
			b.ReportMetric(metric(b, leader, "process_resident_memory_bytes")/1e6, "MB")
		})
	}
}

// soak is three nodes under a steady load. The load adds almost no data, so the nodes' use of memory and disk
// should not grow.
type soak struct {
	b       *testing.B
	servers []server
	// size is the number of hosts, and of cache entries. The table "old" has 20 times as many events.
	size int

	mu    sync.Mutex
	reads []time.Duration
}

// anyNode returns the client of a random node.
func (s *soak) anyNode() client.Client { return s.servers[rand.IntN(len(s.servers))].root.Client }

func (s *soak) anyHost() string { return fmt.Sprint("h", rand.IntN(s.size)) }

// do runs an operation on a random node, and returns its data. An error fails the benchmark, unless ctx has ended.
func (s *soak) do(ctx context.Context, query string, variables client.Variables) gjson.Result {
	response, err := s.anyNode().Do(ctx, client.Request{Query: query, Variables: variables})
	if err == nil {
		err = response.Err()
	}
	if err != nil {
		if ctx.Err() == nil {
			s.b.Errorf("%.60s: %v", query, err)
		}
		return gjson.Result{}
	}
	return gjson.ParseBytes(response.Data)
}

func (s *soak) ingest(ctx context.Context, table string, count int) {
	events := make([]client.Variables, count)
	for i := range events {
		events[i] = client.Variables{"data": client.Variables{
			"user":  fmt.Sprint("u", rand.Uint32()),
			"route": fmt.Sprint("/", i%20),
			"ms":    rand.IntN(500),
		}}
	}
	input := client.Variables{"table": table, "events": events}
	s.do(ctx, `mutation ($i: IngestInput!) { ingestEvents(input: $i) { stored } }`, client.Variables{"i": input})
}

// cacheEntry returns the input that gives cache entry number n a random value of 256 bytes.
func cacheEntry(n int) client.Variables {
	return client.Variables{"key": fmt.Sprint("k", n), "value": fmt.Sprintf("%0256d", rand.Uint64())}
}

// importHosts runs "graft hosts import" on a file of all hosts.
func (s *soak) importHosts() {
	rows := []string{"name,rack,ram_gb,tags"}
	for n := range s.size {
		rows = append(rows, fmt.Sprintf("h%d,r%d,64,t%d", n, n%40, n%100))
	}
	shell := testprocess.Shell{
		Dir: s.b.TempDir(),
		Env: []string{"GRAFT_URL=http://" + s.servers[0].address, "GRAFT_TOKEN=" + testkit.RootToken},
	}
	file := filepath.Join(shell.Dir, "hosts.csv")
	testkit.Check(s.b, os.WriteFile(file, []byte(strings.Join(rows, "\n")), 0o600))
	if _, stderr, status := shell.Run(s.b, "hosts", "import", "hosts.csv"); status != 0 {
		s.b.Error(stderr)
	}
}

func (s *soak) fill(ctx context.Context) {
	s.do(ctx, `mutation {
		setFeedRetention(age: "1m") { age }
		a: putEventTable(input: {name: "old"}) { name }
		b: putEventTable(input: {name: "new", ttl: "1m"}) { name }
	}`, nil)
	s.importHosts()
	for first := 0; first < s.size; first += 1000 {
		var steps []client.Variables
		for n := range 1000 {
			steps = append(steps, client.Variables{"putCacheEntry": cacheEntry(first + n)})
		}
		s.do(ctx, `mutation ($s: [TransactionStep!]!) { transact(steps: $s) { cursor } }`, client.Variables{"s": steps})
		s.ingest(ctx, "old", 20_000)
	}
}

// task is one part of the load, which is repeated at a fixed interval.
type task struct {
	every time.Duration
	do    func(context.Context)
}

func (t task) repeat(ctx context.Context) {
	ticks := time.Tick(t.every)
	for {
		select {
		case <-ticks:
			t.do(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (s *soak) tasks() []task {
	return []task{
		{5 * time.Millisecond, s.timeRead},
		{10 * time.Millisecond, s.putCacheEntry},
		{50 * time.Millisecond, s.passJobs},
		{100 * time.Millisecond, func(ctx context.Context) { s.ingest(ctx, "new", 100) }},
		{100 * time.Millisecond, s.searchHosts},
		{time.Second, s.patchHost},
		{200 * time.Millisecond, s.subscribeBriefly},
		{20 * time.Second, s.aggregateEvents},
		{50 * time.Second, func(context.Context) { s.importHosts() }},
	}
}

func (s *soak) timeRead(ctx context.Context) {
	began := time.Now()
	s.do(ctx, `query ($h: String!) { host(name: $h) { effectiveConfig } }`, client.Variables{"h": s.anyHost()})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reads = append(s.reads, time.Since(began))
}

func (s *soak) putCacheEntry(ctx context.Context) {
	const put = `mutation ($i: CacheEntryInput!) { putCacheEntry(input: $i) { version } }`
	s.do(ctx, put, client.Variables{"i": cacheEntry(rand.IntN(s.size))})
}

// passJobs enqueues, dequeues and acknowledges ten items.
func (s *soak) passJobs(ctx context.Context) {
	item := client.Variables{"topic": "jobs", "payload": client.Variables{"h": s.anyHost()}}
	taken := s.do(ctx, `mutation ($items: [QueueItemInput!]!) {
		enqueue(input: {items: $items}) { id }
		d: dequeue(topics: ["jobs"], count: 10) { receipt }
	}`, client.Variables{"items": slices.Repeat([]client.Variables{item}, 10)})
	receipts := taken.Get("d.#.receipt").Value()
	s.do(ctx, `mutation ($r: [ID!]! = []) { ack(receipts: $r) }`, client.Variables{"r": receipts})
}

func (s *soak) searchHosts(ctx context.Context) {
	s.do(ctx, `query ($h: String!) { hosts(search: $h) { nodes { name } } }`, client.Variables{"h": s.anyHost()})
}

func (s *soak) patchHost(ctx context.Context) {
	s.do(ctx, `mutation ($h: String!, $v: JSON) { patchHost(name: $h, patch: {path: "seen", value: $v}) { version } }`,
		client.Variables{"h": s.anyHost(), "v": rand.Int32()})
}

// subscribeBriefly follows the feed for a second, and then disconnects.
func (s *soak) subscribeBriefly(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	request := client.Request{Query: `subscription { changes { changes { key } } }`}
	for _, err := range s.anyNode().Subscribe(ctx, request) {
		if err != nil && ctx.Err() == nil {
			s.b.Error(err)
		}
	}
}

func (s *soak) aggregateEvents(ctx context.Context) {
	const fql = "select route, count(distinct user), percentile(ms, 99) from old group by route"
	s.do(ctx, `{ fql(query: "`+fql+`") { rows } }`, nil)
}

// report prints the figures of the minute that has just ended.
func (s *soak) report(minute int) {
	s.mu.Lock()
	reads := s.reads
	s.reads = nil
	s.mu.Unlock()

	highest := func(name string) float64 { return metric(s.b, s.servers, name) }
	fmt.Printf("minute %2d: heap %.0f MB, %.0f goroutines, ",
		minute, highest("go_memstats_heap_inuse_bytes")/1e6, highest("go_goroutines"))
	fmt.Printf("directory %.0f MB, of which state.db %.0f; term %.0f; ",
		s.servers[0].diskBytes(s.b)/1e6, highest("graft_state_bytes")/1e6, highest("graft_raft_term"))
	fmt.Printf("reads: median %s, p99 %s, longest %s\n",
		median(reads).Round(10*time.Microsecond),
		p99(reads).Round(100*time.Microsecond),
		slices.Max(reads).Round(time.Millisecond))
}

// BenchmarkSoak runs the steady load, and prints for each minute the highest figures of any node. It fails if a
// request fails or the cluster holds an election.
func BenchmarkSoak(b *testing.B) {
	for _, size := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			s := &soak{b: b, servers: serve(b, 3), size: size}
			ctx, stop := context.WithCancel(b.Context())
			term := metric(b, s.servers, "graft_raft_term")
			s.fill(ctx)
			var tasks sync.WaitGroup
			for _, t := range s.tasks() {
				tasks.Go(func() { t.repeat(ctx) })
			}
			for minute := range *soakMinutes {
				time.Sleep(time.Minute)
				s.report(minute + 1)
			}
			stop()
			tasks.Wait()
			if now := metric(b, s.servers, "graft_raft_term"); now != term {
				b.Errorf("the term has gone from %.0f to %.0f", term, now)
			}
		})
	}
}
