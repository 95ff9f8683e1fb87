package benchmarks_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testing/testkit"
)

// subscribe starts a subscription to changes with the given arguments and fields. It returns the connection, from
// which nothing has been read yet.
func subscribe(b *testing.B, s server, arguments, fields string) net.Conn {
	conn, err := net.Dial("tcp", s.address)
	testkit.Check(b, err)
	b.Cleanup(func() { conn.Close() })
	query := url.QueryEscape("subscription { c: changes(" + arguments + ") { cursor changes { " + fields + " } } }")
	const format = "GET /graphql?query=%s HTTP/1.0\r\nAccept: text/event-stream\r\nAuthorization: Bearer %s\r\n\r\n"
	fmt.Fprintf(conn, format, query, testkit.RootToken)
	return conn
}

// readEvents calls fn with each server-sent event of a stream, until fn returns false or the stream ends.
func readEvents(stream io.Reader, fn func(event []byte) bool) {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, 64<<20)
	for lines.Scan() {
		event, ok := bytes.CutPrefix(lines.Bytes(), []byte("data: "))
		if !ok {
			continue
		}
		if more := fn(event); !more {
			return
		}
	}
}

// hostWrites is a load of writes to 1,000 hosts. Each write sets a host's config to some padding and the time at
// which the write was due.
type hostWrites struct {
	count int
	// every is the time between the starts of two writes. A write does not wait for the answers to earlier writes.
	every   time.Duration
	padding int
	// answered, if set, is called after each write's answer, with the time at which the write was due.
	answered func(due time.Time)
}

// send sends the writes to a server over 64 connections, and returns when all have been answered.
func (w hostWrites) send(b *testing.B, s server) {
	const format = `{"query":"mutation ($i: HostInput!) { putHost(input: $i) { version } }",` +
		`"variables":{"i":{"name":"h%03d","config":{"due":%d,"pad":%q}}}}`
	due := make(chan time.Time, w.count)
	var writers sync.WaitGroup
	var sent atomic.Int64
	for range 64 {
		writers.Go(func() {
			conn, err := net.Dial("tcp", s.address)
			testkit.Check(b, err)
			defer conn.Close()
			responses := bufio.NewReader(conn)
			for at := range due {
				request := fmt.Sprintf(format, sent.Add(1)%1000, at.UnixNano(), strings.Repeat("x", w.padding))
				_, _ = conn.Write(rawPost(testkit.RootToken, request)) // if this fails, so does the read
				body, err := readResponseBody(responses)
				if err != nil || !bytes.Contains(body, []byte(`"version"`)) {
					b.Errorf("%v: %s", err, body)
				}
				if w.answered != nil {
					w.answered(at)
				}
			}
		})
	}

	began := time.Now()
	for n := range w.count {
		time.Sleep(time.Until(began.Add(time.Duration(n) * w.every)))
		due <- time.Now()
	}
	close(due)
	writers.Wait()
}

func reportDelays(b *testing.B, name string, delays []time.Duration) {
	b.ReportMetric(milliseconds(median(delays)), name+"-median-ms")
	b.ReportMetric(milliseconds(p99(delays)), name+"-p99-ms")
}

// BenchmarkChangeDelay sends 1,000 writes a second, and measures how long a subscriber on a follower waits for each.
// A client cannot see the moment of the commit, so the delay is given both from the sending of the write, which is
// before the commit, and from the leader's answer, which is just after it.
func BenchmarkChangeDelay(b *testing.B) {
	const writes = 20_000
	servers := serve(b, 3)
	leader, follower := servers[0], servers[2]
	hostWrites{count: 2000, every: time.Millisecond, padding: 200}.send(b, leader) // a warm-up

	// Both maps are keyed by the time at which a write was due, in Unix nanoseconds.
	heard := map[int64]time.Time{}
	answered := map[int64]time.Time{}
	var answeredMu sync.Mutex
	noteAnswer := func(due time.Time) {
		answeredMu.Lock()
		defer answeredMu.Unlock()
		answered[due.UnixNano()] = time.Now()
	}
	for b.Loop() {
		stream := subscribe(b, follower, "after: "+strconv.Quote(leader.cursor()), "after")
		var reading sync.WaitGroup
		reading.Go(func() {
			left := writes
			readEvents(stream, func(event []byte) bool {
				for _, due := range gjson.GetBytes(event, "data.c.changes.#.after.config.due").Array() {
					heard[due.Int()] = time.Now()
					left--
				}
				return left > 0
			})
		})
		hostWrites{count: writes, every: time.Millisecond, padding: 200, answered: noteAnswer}.send(b, leader)
		reading.Wait()
		stream.Close()
	}

	var sentToHeard, sentToAnswered, answeredToHeard []time.Duration
	for due, heardAt := range heard {
		sentAt := time.Unix(0, due)
		sentToHeard = append(sentToHeard, heardAt.Sub(sentAt))
		sentToAnswered = append(sentToAnswered, answered[due].Sub(sentAt))
		answeredToHeard = append(answeredToHeard, heardAt.Sub(answered[due]))
	}
	hideTimePerOp(b)
	reportDelays(b, "sent-to-heard", sentToHeard)
	reportDelays(b, "sent-to-answered", sentToAnswered)
	reportDelays(b, "answered-to-heard", answeredToHeard)
}

// BenchmarkChangeCatchUp measures how fast a subscriber that is 200,000 commits behind reads them from a follower.
// Each commit changes one host.
func BenchmarkChangeCatchUp(b *testing.B) {
	const writes = 200_000
	servers := serve(b, 3)
	after := "after: " + strconv.Quote(servers[0].cursor())
	hostWrites{count: writes, padding: 100}.send(b, servers[0])

	var rates []float64
	for b.Loop() {
		began := time.Now()
		got := 0
		stream := subscribe(b, servers[2], after, "kind op key at author before after")
		readEvents(stream, func(event []byte) bool {
			got += bytes.Count(event, []byte(`"kind":"HOST"`))
			return got < writes
		})
		rates = append(rates, writes/time.Since(began).Seconds())
		if got != writes {
			b.Fatalf("%d changes of %d came", got, writes)
		}
	}
	hideTimePerOp(b)
	b.ReportMetric(median(rates), "changes/s")
}

// BenchmarkChangeSubscribers shows that stalled subscribers do not make a node's memory grow. On one follower, 900
// subscribers each read the changes of a tenth of the hosts, and 100 ask for all changes but never read them.
func BenchmarkChangeSubscribers(b *testing.B) {
	const readers, stalled, rounds, writes = 900, 100, 12, 1000
	servers := serve(b, 3)
	after := "after: " + strconv.Quote(servers[0].cursor())
	var heard atomic.Int64
	for n := range readers {
		stream := subscribe(b, servers[2], fmt.Sprintf(`%s, keyPrefix: "h%d"`, after, n%10), "op key")
		go readEvents(stream, func(event []byte) bool {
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
			hostWrites{count: writes, every: 10 * time.Millisecond, padding: 2000}.send(b, servers[0])
			testkit.Eventually(b, func() error {
				if heard.Load() != until {
					return fmt.Errorf("%d changes of %d came", heard.Load(), until)
				}
				return nil
			})
			memory = append(memory, servers[2].liveMegabytes(b))
		}
	}
	b.Logf("heap and stacks, in MB: %.0f", memory)
	hideTimePerOp(b)
	b.ReportMetric(median(memory[:rounds/3]), "early-MB")
	b.ReportMetric(median(memory[len(memory)-rounds/3:]), "late-MB")
}
