package benchmarks_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testing/testkit"
)

// subscribe returns the unread stream of changes with some arguments and fields.
func subscribe(b *testing.B, s server, arguments, fields string) net.Conn {
	conn, err := net.Dial("tcp", s.address)
	testkit.Check(b, err)
	b.Cleanup(func() { conn.Close() })
	query := url.QueryEscape("subscription { c: changes(" + arguments + ") { cursor changes { " + fields + " } } }")
	fmt.Fprintf(conn, "GET /graphql?query=%s HTTP/1.0\r\nAccept: text/event-stream\r\nAuthorization: Bearer %s\r\n\r\n", query, testkit.RootToken)
	return conn
}

// batches hands each event of a stream to fn, until that returns false.
func batches(stream io.Reader, fn func(event []byte) bool) {
	lines := bufio.NewScanner(stream)
	for lines.Buffer(nil, 64<<20); lines.Scan(); {
		if event, ok := bytes.CutPrefix(lines.Bytes(), []byte("data: ")); ok && !fn(event) {
			return
		}
	}
}

// writeAtRate starts a write every so often, whether or not earlier ones have been answered. Each sets the config of
// one of 1,000 hosts to some padding and the time at which it was due. answered gets that time.
func writeAtRate(b *testing.B, s server, writes int, every time.Duration, padding int, answered func(due time.Time)) {
	due := make(chan time.Time, writes)
	var writers sync.WaitGroup
	var count atomic.Int64
	for range 64 {
		writers.Go(func() {
			conn, err := net.Dial("tcp", s.address)
			testkit.Check(b, err)
			defer conn.Close()
			answers := bufio.NewReader(conn)
			for at := range due {
				_, _ = conn.Write(post(testkit.RootToken, fmt.Sprintf(`{"query":"mutation ($i: HostInput!) { putHost(input: $i) { version } }","variables":{"i":{"name":"h%03d","config":{"due":%d,"pad":%q}}}}`,
					count.Add(1)%1000, at.UnixNano(), strings.Repeat("x", padding)))) // reading fails too
				if body, err := readAnswer(answers, nil); err != nil || !bytes.Contains(body, []byte(`"version"`)) {
					b.Errorf("%v: %s", err, body)
				}
				answered(at)
			}
		})
	}
	for n, began := 0, time.Now(); n < writes; n++ {
		time.Sleep(time.Until(began.Add(time.Duration(n) * every)))
		due <- time.Now()
	}
	close(due)
	writers.Wait()
}

func reportDelays(b *testing.B, name string, delays []time.Duration) {
	slices.Sort(delays)
	b.ReportMetric(median(delays).Seconds()*1000, name+"-median-ms")
	b.ReportMetric(delays[len(delays)*99/100].Seconds()*1000, name+"-p99-ms")
}

// BenchmarkChangeDelay times 1,000 writes a second until a subscriber on a follower has them: from their sending, which is
// before their commit, and from the leader's answer, which is just after it.
func BenchmarkChangeDelay(b *testing.B) {
	const writes = 20_000
	servers := serve(b, 3)
	writeAtRate(b, servers[0], 2000, time.Millisecond, 200, func(time.Time) {})
	var mu sync.Mutex
	heard, answered := map[int64]time.Time{}, map[int64]time.Time{}
	for b.Loop() {
		stream := subscribe(b, servers[2], "after: "+strconv.Quote(servers[0].root.Do(`{ hosts { totalCount } }`).Extensions.Cursor), "after")
		var reading sync.WaitGroup
		reading.Go(func() {
			left := writes
			batches(stream, func(event []byte) bool {
				for _, due := range gjson.GetBytes(event, "data.c.changes.#.after.config.due").Array() {
					heard[due.Int()], left = time.Now(), left-1
				}
				return left > 0
			})
		})
		writeAtRate(b, servers[0], writes, time.Millisecond, 200, func(due time.Time) {
			mu.Lock()
			defer mu.Unlock()
			answered[due.UnixNano()] = time.Now()
		})
		reading.Wait()
		stream.Close()
	}
	b.ReportMetric(0, "ns/op")
	var whole, writing, following []time.Duration
	for due, at := range heard {
		whole, writing, following = append(whole, at.Sub(time.Unix(0, due))), append(writing, answered[due].Sub(time.Unix(0, due))), append(following, at.Sub(answered[due]))
	}
	reportDelays(b, "sent-to-heard", whole)
	reportDelays(b, "sent-to-answered", writing)
	reportDelays(b, "answered-to-heard", following)
}

// BenchmarkChangeCatchUp reads 200,000 changes of hosts, each a commit of its own, from a follower.
func BenchmarkChangeCatchUp(b *testing.B) {
	const writes = 200_000
	servers := serve(b, 3)
	start := servers[0].root.Do(`{ hosts { totalCount } }`).Extensions.Cursor
	writeAtRate(b, servers[0], writes, 0, 100, func(time.Time) {})
	var rates []float64
	for b.Loop() {
		began, got := time.Now(), 0
		batches(subscribe(b, servers[2], "after: "+strconv.Quote(start), "kind op key at author before after"), func(event []byte) bool {
			got += bytes.Count(event, []byte(`"kind":"HOST"`))
			return got < writes
		})
		if rates = append(rates, writes/time.Since(began).Seconds()); got != writes {
			b.Fatalf("%d changes of %d came", got, writes)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(rates), "changes/s")
}

func liveMegabytes(b *testing.B, s server) (sum float64) {
	body, _, err := s.root.Client.Get(b.Context(), "/metrics")
	testkit.Check(b, err)
	defer body.Close()
	for lines := bufio.NewScanner(body); lines.Scan(); {
		if name, value, _ := strings.Cut(lines.Text(), " "); name == "go_memstats_heap_inuse_bytes" || name == "go_memstats_stack_inuse_bytes" {
			bytes, _ := strconv.ParseFloat(value, 64)
			sum += bytes / 1e6
		}
	}
	return sum
}

// BenchmarkChangeSubscribers has 900 subscribers on one follower read a tenth of the hosts each, and 100 ask for all
// and read nothing.
func BenchmarkChangeSubscribers(b *testing.B) {
	const readers, stalled, rounds, writes = 900, 100, 12, 1000
	servers := serve(b, 3)
	after := "after: " + strconv.Quote(servers[0].root.Do(`{ hosts { totalCount } }`).Extensions.Cursor)
	var heard atomic.Int64
	for n := range readers {
		go batches(subscribe(b, servers[2], fmt.Sprintf(`%s, keyPrefix: "h%d"`, after, n%10), "op key"), func(event []byte) bool {
			heard.Add(int64(bytes.Count(event, []byte(`"key":`))))
			return true
		})
	}
	for range stalled {
		subscribe(b, servers[2], after, "before after")
	}
	var memory []float64
	for b.Loop() {
		for range rounds {
			until := heard.Load() + readers*writes/10
			writeAtRate(b, servers[0], writes, 10*time.Millisecond, 2000, func(time.Time) {})
			testkit.Eventually(b, func() error {
				if heard.Load() != until {
					return fmt.Errorf("%d changes of %d came", heard.Load(), until)
				}
				return nil
			})
			memory = append(memory, liveMegabytes(b, servers[2]))
		}
	}
	b.Logf("heap and stacks, in MB: %.0f", memory)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(memory[:rounds/3]), "early-MB")
	b.ReportMetric(median(memory[len(memory)-rounds/3:]), "late-MB")
}
