package benchmarks_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/testkit"
)

var (
	eventCount = flag.Int("events", 10_000_000, "how many events BenchmarkEvents stores")
	shuffled   = flag.Bool("events.shuffled", false, "have their times in no order")
)

const eventBatch, firstEvent = 1000, 1_790_000_000_000

// appendEvent appends the event with a number, whose data has 8 fields. One of them is text with an order number.
func appendEvent(out []byte, random *rand.Rand, number int) []byte {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	at := number * 100
	if *shuffled {
		at = random.IntN(*eventCount * 100)
	}
	return fmt.Appendf(out, `{"id":"%016x","timestamp":%d,"data":{"city":"city-%d","bank":"bank-%d","os":%q,"status":%s,"ms":%d,"amount":%d.%02d,"user":"u%d","message":"%s %s order %d"}}`,
		random.Uint64(), firstEvent+at, random.IntN(50), random.IntN(20), pick("android", "ios", "web"), pick("200", "200", "200", "404", "500"), random.IntN(2000),
		random.IntN(500), random.IntN(100), random.IntN(1_000_000), pick("payment", "refund", "transfer", "top-up"), pick("accepted for", "declined for", "timed out on"), number)
}

func appendBatch(out []byte, first int, separator byte) []byte {
	random := rand.New(rand.NewPCG(1, uint64(first)))
	for number := range eventBatch {
		out = append(appendEvent(out, random, first+number), separator)
	}
	return out
}

// loadEvents sends the events with some numbers from 4 clients, and returns the size of their JSON.
func loadEvents(b *testing.B, s server, from, to int, each func()) int64 {
	var next, size atomic.Int64
	var clients sync.WaitGroup
	for range 4 {
		clients.Go(func() {
			var body []byte
			for first := from + int(next.Add(eventBatch)) - eventBatch; first < to; first = from + int(next.Add(eventBatch)) - eventBatch {
				body = append(body[:0], `{"query":"mutation ($e: [EventInput!]!) { ingestEvents(input: {table: \"pay\", events: $e}) { stored } }","variables":{"e":[`...)
				head := len(body)
				body = appendBatch(body, first, ',')
				size.Add(int64(len(body) - head - eventBatch))
				if err := send(b, s, append(body[:len(body)-1], "]}}"...), `"stored":1000`); err != nil {
					b.Error(err)
					return
				}
				if first%(50*eventBatch) == 0 {
					each()
				}
			}
		})
	}
	clients.Wait()
	return size.Load()
}

func send(b *testing.B, s server, body []byte, want string) error {
	request, _ := http.NewRequestWithContext(b.Context(), http.MethodPost, "http://"+s.address+"/graphql", bytes.NewReader(body))
	request.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + testkit.RootToken}}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if !bytes.Contains(answer, []byte(want)) {
		return fmt.Errorf("%.300s: %w", answer, err)
	}
	return nil
}

// BenchmarkEvents stores a tenth of the events and then the rest in one process, and times queries of them.
func BenchmarkEvents(b *testing.B) {
	servers := serve(b, 1)
	root := servers[0].root
	root.Do(`mutation { putEventTable(input: {name: "pay", searchFields: ["message"]}) { name } }`)
	var size int64
	for _, stage := range [][2]int{{0, *eventCount / 10}, {*eventCount / 10, *eventCount}} {
		var heaps, behind []float64
		var mu sync.Mutex
		began := time.Now()
		size += loadEvents(b, servers[0], stage[0], stage[1], func() {
			mu.Lock()
			defer mu.Unlock()
			heaps, behind = append(heaps, metric(b, servers, "go_memstats_heap_inuse_bytes")), append(behind, metric(b, servers, "graft_events_unindexed_blocks"))
		})
		rate := float64(stage[1]-stage[0]) / time.Since(began).Seconds()
		testkit.Eventually(b, func() error {
			if metric(b, servers, "graft_events_unindexed_blocks") > 0 {
				return errors.New("the index is behind")
			}
			return nil
		})
		stored, _ := strconv.ParseFloat(root.Text(`{ t: eventTable(name: "pay") { storedBytes } }`, "t.storedBytes"), 64)
		slices.Sort(heaps)
		fmt.Printf("to %d events: %.0f a second, the index at most %.0f blocks behind, heap %.0f MB (at most %.0f); JSON %.0f MB, blocks %.2f of that, state.db %.0f MB, directory %.0f MB\n",
			stage[1], rate, slices.Max(behind), heaps[len(heaps)/2]/1e6, slices.Max(heaps)/1e6, float64(size)/1e6, stored/float64(size), metric(b, servers, "graft_state_bytes")/1e6, servers[0].diskBytes(b)/1e6)
	}
	queries := []string{
		"select city, bank, count(*) from pay where status = 200 group by city, bank order by city, bank",
		"select city, bank, count(*), sum(amount) from pay where status = 200 and ms > 500 group by city, bank order by city, bank",
		"select * from pay", "select * from pay order by ms desc", "select histogram(hours) from pay", "select stats(ms) from pay group by os",
		"select count(distinct user) from pay", "select * from pay where match('order 4711')", "select count(*) from pay where match('refund')",
	}
	const compared = 2 // the first queries, which are SQL too
	duckDB := startDuckDB(b, *eventCount)
	ours, theirs, heap := make([][]time.Duration, len(queries)), make([][]time.Duration, compared), 0.0
	for b.Loop() {
		for i, query := range queries {
			began := time.Now()
			response := root.Do(`query ($q: String!) { fql(query: $q) { rows } }`, client.Variables{"q": query})
			ours[i], heap = append(ours[i], time.Since(began)), max(heap, metric(b, servers, "go_memstats_heap_inuse_bytes"))
			if began = time.Now(); i < compared {
				answer := duckDB(query)
				if theirs[i] = append(theirs[i], time.Since(began)); plainly(answer) != plainly(gjson.GetBytes(response.Data, "fql.rows").Raw) {
					b.Fatalf("%s:\nDuckDB has %.200s\nGraft has %.200s", query, answer, response.Data)
				}
			}
		}
	}
	for i, query := range queries {
		if fmt.Printf("%8.1f ms  %s\n", median(ours[i]).Seconds()*1000, query); i < compared {
			fmt.Printf("%8.1f ms  in DuckDB, a ratio of %.2f\n", median(theirs[i]).Seconds()*1000, float64(median(ours[i]))/float64(median(theirs[i])))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(heap/1e6, "query-heap-MB")
}

// plainly returns rows with their numbers in one spelling, also those that DuckDB gives as strings.
func plainly(rows string) (plain string) {
	for _, cell := range gjson.Get(rows, "@flatten").Array() {
		plain += fmt.Sprintln(cell.Float(), strings.TrimLeft(cell.Str, "0123456789."))
	}
	return plain
}
