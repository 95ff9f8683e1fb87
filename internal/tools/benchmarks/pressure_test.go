//go:build linux

package benchmarks_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sys/unix"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

// The helpers of the benchmarks that push nodes beyond what they can take.

// serveCapped is serve for processes that die at 4 GiB, so that a node with no bound spares the machine.
func serveCapped(b *testing.B, size int, env ...string) []server {
	servers := serve(b, size, env...)
	for _, s := range servers {
		s.capMemory(b)
	}
	return servers
}

func (s server) capMemory(b *testing.B) {
	const most = 4 << 30
	testkit.Check(b, unix.Prlimit(s.process.Pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: most, Max: most}, nil))
}

// peakMegabytes returns the largest resident size that any of the processes has had, with the pages of mapped files.
func peakMegabytes(b *testing.B, servers ...server) (most float64) {
	for _, s := range servers {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
		if s.process.Exited() || err != nil {
			b.Fatalf("the node at %s has died", s.address)
		}
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		var kibibytes float64
		_, err = fmt.Sscan(rest, &kibibytes)
		testkit.Check(b, err)
		most = max(most, kibibytes*1024/1e6)
	}
	return most
}

// watchHeartbeats has a bystander with a key of its own send heartbeats to each node, and read each node's metrics.
// stop returns the longest that a heartbeat has waited.
func watchHeartbeats(b *testing.B, servers []server) (stop func() time.Duration) {
	bystander := servers[0].root.Key("services:write")
	id := bystander.Text(`mutation { i: registerInstance(input: {service: "bystander", host: "h", port: 1, ttl: "1h"}) { id } }`, "i.id")
	ctx, cancel := context.WithCancel(b.Context())
	waits := make([]time.Duration, len(servers))
	var watchers sync.WaitGroup
	for i, s := range servers {
		sender := s.root.Holding(bystander.Client.Token).Client
		sender.HTTP = &http.Client{Transport: &http.Transport{}}
		watchers.Go(func() {
			for beats := 0; ctx.Err() == nil; beats++ {
				began := time.Now()
				err := sender.Query(b.Context(), `mutation ($id: ID!) { heartbeat(service: "bystander", ids: [$id]) }`, client.Variables{"id": id}, new(any))
				waits[i] = max(waits[i], time.Since(began))
				if err == nil && beats%20 == 0 {
					err = s.scrape(b.Context())
				}
				if err != nil {
					b.Errorf("a bystander has failed on %s: %v", s.address, err)
					return
				}
				time.Sleep(50 * time.Millisecond)
			}
		})
	}
	return func() time.Duration {
		cancel()
		watchers.Wait()
		return slices.Max(waits)
	}
}

func (s server) scrape(ctx context.Context) error {
	body, _, err := s.root.Client.Get(ctx, "/metrics")
	if err != nil {
		return err
	}
	return body.Close()
}

// eventBatch returns a request that stores so many events of about 140 bytes in the table "flood".
func eventBatch(count int) []byte {
	body := []byte(`{"query":"mutation ($e: [EventInput!]!) { ingestEvents(input: {table: \"flood\", events: $e}) { stored } }","variables":{"e":[`)
	for i := range count {
		body = fmt.Appendf(body, `{"data":{"host":"web-%d","route":"/shop/%d","status":%d,"ms":%d,"user":"u%x","city":"city-%d","note":"request served"}},`,
			i%500, i%40, 200+i%3*100, i*7919%900, uint32(i)*2654435761, i%90)
	}
	return append(body[:len(body)-1], "]}}"...)
}

func makeFloodTable(s server) {
	s.root.Do(`mutation { putEventTable(input: {name: "flood"}) { name } }`)
}

var floodClient = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}

// send posts a request once, and returns the code of its first error, or OK.
func (s server) send(ctx context.Context, token string, body []byte) string {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+s.address+"/graphql", bytes.NewReader(body))
	if err != nil {
		return err.Error()
	}
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	response, err := floodClient.Do(request)
	if err != nil {
		return "NO_ANSWER"
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return "NO_ANSWER"
	}
	if code := gjson.GetBytes(answer, "errors.0.extensions.code"); code.Exists() {
		return code.Str
	}
	return "OK"
}

// outcomes counts what send has returned. It is safe for concurrent use.
type outcomes struct {
	mu     sync.Mutex
	counts map[string]int
}

func (o *outcomes) add(code string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.counts == nil {
		o.counts = map[string]int{}
	}
	o.counts[code]++
}

func (o *outcomes) count(code string) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.counts[code]
}

// check logs the counts, and fails unless every request has succeeded or been clearly refused.
func (o *outcomes) check(b *testing.B) {
	b.Helper()
	b.Log(o.counts)
	for code := range o.counts {
		if code != "OK" && code != "RATE_LIMITED" && code != "LIMIT_EXCEEDED" {
			b.Errorf("requests have ended in %s", code)
		}
	}
}

// sendInTurn has some clients send a request again and again for a time, each waiting for its answer.
func sendInTurn(b *testing.B, servers []server, clients int, body []byte, length time.Duration) *outcomes {
	seen, until := new(outcomes), time.Now().Add(length)
	var senders sync.WaitGroup
	for i := range clients {
		senders.Go(func() {
			for first := true; first || time.Now().Before(until); first = false {
				seen.add(servers[i%len(servers)].send(b.Context(), testkit.RootToken, body))
			}
		})
	}
	senders.Wait()
	return seen
}
