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

// BenchmarkIdle watches a node that nobody calls, alone and as one of three.
func BenchmarkIdle(b *testing.B) {
	const length = 30 * time.Second
	for _, size := range []int{1, 3} {
		b.Run(fmt.Sprint(size, "-nodes"), func(b *testing.B) {
			leader := serve(b, size)[:1]
			before := metric(b, leader, "process_cpu_seconds_total")
			time.Sleep(length)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*(metric(b, leader, "process_cpu_seconds_total")-before)/length.Seconds(), "%cpu")
			b.ReportMetric(metric(b, leader, "process_resident_memory_bytes")/1e6, "MB")
		})
	}
}

// soak is three nodes under a steady load that adds next to no data.
type soak struct {
	b       *testing.B
	servers []server
	// size is the number of hosts, and of cache entries. There are 20 times as many old events.
	size int

	mu    sync.Mutex
	reads []time.Duration
}

func (s *soak) do(ctx context.Context, query string, variables client.Variables) gjson.Result {
	response, err := s.servers[rand.IntN(len(s.servers))].root.Client.Do(ctx, client.Request{Query: query, Variables: variables})
	if err == nil {
		if err = response.Err(); err == nil {
			return gjson.ParseBytes(response.Data)
		}
	}
	if ctx.Err() == nil {
		s.b.Errorf("%.60s: %v", query, err)
	}
	return gjson.Result{}
}

func (s *soak) ingest(ctx context.Context, table string, count int) {
	events := make([]client.Variables, count)
	for i := range events {
		events[i] = client.Variables{"data": client.Variables{"user": fmt.Sprint("u", rand.Uint32()), "route": fmt.Sprint("/", i%20), "ms": rand.IntN(500)}}
	}
	s.do(ctx, `mutation ($i: IngestInput!) { ingestEvents(input: $i) { stored } }`, client.Variables{"i": client.Variables{"table": table, "events": events}})
}

func (s *soak) putEntry(n int) client.Variables {
	return client.Variables{"key": fmt.Sprint("k", n), "value": fmt.Sprintf("%0256d", rand.Uint64())}
}

// importHosts runs the command on a file of all hosts.
func (s *soak) importHosts() {
	rows := []string{"name,rack,ram_gb,tags"}
	for n := range s.size {
		rows = append(rows, fmt.Sprintf("h%d,r%d,64,t%d", n, n%40, n%100))
	}
	shell := testprocess.Shell{Dir: s.b.TempDir(), Env: []string{"GRAFT_URL=http://" + s.servers[0].address, "GRAFT_TOKEN=" + testkit.RootToken}}
	testkit.Check(s.b, os.WriteFile(filepath.Join(shell.Dir, "hosts.csv"), []byte(strings.Join(rows, "\n")), 0o600))
	if _, stderr, status := shell.Run(s.b, "hosts", "import", "hosts.csv"); status != 0 {
		s.b.Error(stderr)
	}
}

func (s *soak) fill(ctx context.Context) {
	s.do(ctx, `mutation { setFeedRetention(age: "1m") { age } a: putEventTable(input: {name: "old"}) { name } b: putEventTable(input: {name: "new", ttl: "1m"}) { name } }`, nil)
	s.importHosts()
	for first := 0; first < s.size; first += 1000 {
		var steps []client.Variables
		for n := range 1000 {
			steps = append(steps, client.Variables{"putCacheEntry": s.putEntry(first + n)})
		}
		s.do(ctx, `mutation ($s: [TransactionStep!]!) { transact(steps: $s) { cursor } }`, client.Variables{"s": steps})
		s.ingest(ctx, "old", 20_000)
	}
}

type task struct {
	every time.Duration
	do    func()
}

func (s *soak) tasks(ctx context.Context) []task {
	const ms = time.Millisecond
	host := func() client.Variables { return client.Variables{"h": fmt.Sprint("h", rand.IntN(s.size))} }
	return []task{
		{5 * ms, func() {
			began := time.Now()
			s.do(ctx, `query ($h: String!) { host(name: $h) { effectiveConfig } }`, host())
			s.mu.Lock()
			defer s.mu.Unlock()
			s.reads = append(s.reads, time.Since(began))
		}},
		{10 * ms, func() {
			s.do(ctx, `mutation ($i: CacheEntryInput!) { putCacheEntry(input: $i) { version } }`, client.Variables{"i": s.putEntry(rand.IntN(s.size))})
		}},
		{50 * ms, func() {
			taken := s.do(ctx, `mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } d: dequeue(topics: ["jobs"], count: 10) { receipt } }`,
				client.Variables{"items": slices.Repeat([]client.Variables{{"topic": "jobs", "payload": host()}}, 10)})
			s.do(ctx, `mutation ($r: [ID!]! = []) { ack(receipts: $r) }`, client.Variables{"r": taken.Get("d.#.receipt").Value()})
		}},
		{100 * ms, func() { s.ingest(ctx, "new", 100) }},
		{100 * ms, func() { s.do(ctx, `query ($h: String!) { hosts(search: $h) { nodes { name } } }`, host()) }},
		{time.Second, func() {
			s.do(ctx, `mutation ($h: String!, $v: JSON) { patchHost(name: $h, patch: {path: "seen", value: $v}) { version } }`, client.Variables{"h": host()["h"], "v": rand.Int32()})
		}},
		{200 * ms, func() { // a subscriber that comes and goes
			brief, leave := context.WithTimeout(ctx, time.Second)
			defer leave()
			for _, err := range s.servers[rand.IntN(len(s.servers))].root.Client.Subscribe(brief, client.Request{Query: `subscription { changes { changes { key } } }`}) {
				if err != nil && brief.Err() == nil {
					s.b.Error(err)
				}
			}
		}},
		{20 * time.Second, func() {
			s.do(ctx, `{ fql(query: "select route, count(distinct user), percentile(ms, 99) from old group by route") { rows } }`, nil)
		}},
		{50 * time.Second, s.importHosts},
	}
}

func (s *soak) report(minute int) {
	s.mu.Lock()
	reads := slices.Sorted(slices.Values(s.reads))
	s.reads = nil
	s.mu.Unlock()
	most := func(name string) float64 { return metric(s.b, s.servers, name) }
	fmt.Printf("minute %2d: heap %.0f MB, %.0f goroutines, directory %.0f MB, of which state.db %.0f; term %.0f; reads: median %s, p99 %s, longest %s\n",
		minute, most("go_memstats_heap_inuse_bytes")/1e6, most("go_goroutines"), s.servers[0].diskBytes(s.b)/1e6, most("graft_state_bytes")/1e6, most("graft_raft_term"),
		median(reads).Round(10*time.Microsecond), reads[len(reads)*99/100].Round(100*time.Microsecond), reads[len(reads)-1].Round(time.Millisecond))
}

// BenchmarkSoak prints the highest figures among the nodes for each minute, and fails on an error or an election.
func BenchmarkSoak(b *testing.B) {
	for _, size := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			s := &soak{b: b, servers: serve(b, 3), size: size}
			ctx, stop := context.WithCancel(b.Context())
			term := metric(b, s.servers, "graft_raft_term")
			s.fill(ctx)
			var tasks sync.WaitGroup
			for _, t := range s.tasks(ctx) {
				tasks.Go(func() {
					for ticks := time.Tick(t.every); ; t.do() {
						select {
						case <-ticks:
						case <-ctx.Done():
							return
						}
					}
				})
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
