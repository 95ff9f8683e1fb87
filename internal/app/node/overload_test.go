package node_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// withLargeHosts starts a node with the lowest allowed memory limit, and 32 hosts of 250 KB each.
func withLargeHosts(t *testing.T) *testcluster.Node {
	t.Parallel()
	n := testcluster.Start(t, 1, testcluster.MemoryLimit(memory.MinLimit)).Nodes[0]
	for i := range 32 {
		n.As(t).Do(
			`mutation ($name: String!, $pad: JSON) { putHost(input: {name: $name, config: {pad: $pad}}) { id } }`,
			client.Variables{"name": fmt.Sprint("h", i), "pad": strings.Repeat("x", 250_000)})
	}
	return n
}

func TestAliasesOfALargePageAreRefusedForGood(t *testing.T) {
	n := withLargeHosts(t)
	var aliases strings.Builder
	for i := range 100 {
		fmt.Fprintf(&aliases, "a%d: hosts(first: 32) { nodes { id } } ", i)
	}
	n.As(t).Key("hosts:read").Fails("{"+aliases.String()+"}", fault.LimitExceeded, "--memory-limit")
	testkit.Eventually(t, func() error {
		if held := n.Metric("graft_memory_held_bytes"); held != 0 {
			return fmt.Errorf("%d bytes are still held", held)
		}
		return nil
	})
}

func TestFullNodeRefusesLargeRequestsAndServesTheRest(t *testing.T) {
	n := withLargeHosts(t)
	root := n.As(t)
	hog := n.Config.Memory.Open(t.Context(), memory.Ordinary)
	testkit.Check(t, hog.Charge(memory.MinLimit/2))

	const page = `{ hosts(first: 32) { nodes { config } } }`
	root.Fails(page, fault.RateLimited, "try again in")

	body := fmt.Sprintf(
		`{"query": "mutation { putHost(input: {name: \"refused\"}) { id } }", "variables": {"pad": %q}}`,
		strings.Repeat("x", 2<<20))
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, n.Client().URLs[0]+"/graphql",
		strings.NewReader(body))
	testkit.Check(t, err)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+testkit.RootToken)
	response, err := http.DefaultClient.Do(request)
	testkit.Check(t, err)
	testkit.Check(t, response.Body.Close())
	if response.StatusCode != http.StatusTooManyRequests || response.Header.Get("Retry-After") == "" {
		t.Errorf("a large body gets %s, with Retry-After %q", response.Status, response.Header.Get("Retry-After"))
	}

	root.Want(`{ host(name: "refused") { id } }`, `{"host":null}`)
	root.Want(`mutation { putHost(input: {name: "small"}) { version } }`, `{"putHost":{"version":1}}`)
	if status, _ := n.Get("/debug/pprof/heap", testkit.RootToken); status != http.StatusOK {
		t.Errorf("pprof gives %d", status)
	}
	if refusals := n.Metric("graft_memory_refusals_total"); refusals < 2 {
		t.Errorf("%d refusals are counted", refusals)
	}

	hog.Close()
	root.Do(page)
}

func TestLongPollsAndSubscriptionsAreBounded(t *testing.T) {
	t.Parallel()
	n := testcluster.Start(t, 1, testcluster.MemoryLimit(memory.MinLimit)).Nodes[0]
	for {
		if _, err := n.Config.Memory.Park(); err != nil {
			break
		}
	}
	root := n.As(t)
	root.Fails(`mutation { dequeue(topics: ["empty"], wait: "20s") { receipt } }`, fault.RateLimited, "long polls")
	root.Do(`mutation { enqueue(input: {items: {topic: "t", payload: 1}}) { id } }`)
	root.Want(`mutation { dequeue(topics: ["t"]) { item { payload } } }`, `{"dequeue":[{"item":{"payload":1}}]}`)
}
