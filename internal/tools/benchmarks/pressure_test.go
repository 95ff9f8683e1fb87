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

// This file has the helpers for the benchmarks that overload nodes.

// serveCapped starts a cluster as serve does, and limits each process to 4 GiB. A node that fails to bound its memory
// then dies, and does not exhaust the machine's.
func serveCapped(b *testing.B, size int, env ...string) []server {
	servers := serve(b, size, env...)
	for _, s := range servers {
		s.capMemory(b)
	}
	return servers
}

func (s server) capMemory(b *testing.B) {
	const limit = 4 << 30
	testkit.Check(b, unix.Prlimit(s.process.Pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: limit, Max: limit}, nil))
}

// peakMegabytes returns the largest resident size that any of the processes has had, with the pages of mapped files.
func peakMegabytes(b *testing.B, servers ...server) (peak float64) {
	for _, s := range servers {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
		if s.process.Exited() || err != nil {
			b.Fatalf("the node at %s has died", s.address)
		}
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		var kibibytes float64
		_, err = fmt.Sscan(rest, &kibibytes)
		testkit.Check(b, err)
		peak = max(peak, kibibytes*1024/1e6)
	}
	return peak
}

// watchHeartbeats plays a bystander: a caller with its own API key and only small requests, whom a flood should not
// affect. The bystander keeps sending heartbeats to each node, and reads each node's metrics now and then. stop ends
// that, and returns the longest time that a heartbeat has taken.
func watchHeartbeats(b *testing.B, servers []server) (stop func() time.Duration) {
	bystander := servers[0].root.Key("services:write")
	id := bystander.Text(`mutation {
		i: registerInstance(input: {service: "bystander", host: "h", port: 1, ttl: "1h"}) { id }
	}`, "i.id")
	const heartbeat = `mutation ($id: ID!) { heartbeat(service: "bystander", ids: [$id]) }`
	ctx, cancel := context.WithCancel(b.Context())
	waits := make([]time.Duration, len(servers))
	var watchers sync.WaitGroup
	for i, s := range servers {
		sender := s.root.Holding(bystander.Client.Token).Client
		sender.HTTP = &http.Client{Transport: &http.Transport{}}
		watchers.Go(func() {
			for beats := 0; ctx.Err() == nil; beats++ {
				began := time.Now()
				err := sender.Query(b.Context(), heartbeat, client.Variables{"id": id}, new(any))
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

// eventBatch returns a request that stores count events, of about 140 bytes each, in the table "flood".
func eventBatch(count int) []byte {
	const ingest = `mutation ($e: [EventInput!]!) { ingestEvents(input: {table: "flood", events: $e}) { stored } }`
	body := fmt.Appendf(nil, `{"query":%q,"variables":{"e":[`, ingest)
	for i := range count {
		body = fmt.Appendf(body, `{"data":{"host":"web-%d","route":"/shop/%d","status":%d,"ms":%d,`,
			i%500, i%40, 200+i%3*100, i*7919%900)
		body = fmt.Appendf(body, `"user":"u%x","city":"city-%d","note":"request served"}},`, scatter(i), i%90)
	}
	return append(body[:len(body)-1], "]}}"...)
}

func makeFloodTable(s server) {
	s.root.Do(`mutation { putEventTable(input: {name: "flood"}) { name } }`)
}

var floodClient = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}

// send posts a request once, and returns the code of its first error, or OK.
func (s server) send(ctx context.Context, token string, body []byte) string {
	url := "http://" + s.address + "/graphql"
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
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

// outcomes counts the codes that send has returned. It is safe for concurrent use.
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

// sendInTurn has each of the clients repeat a request, at least once, until length has passed. A client waits for
// each answer before it sends again.
func sendInTurn(b *testing.B, servers []server, clients int, body []byte, length time.Duration) *outcomes {
	seen := new(outcomes)
	until := time.Now().Add(length)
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
