package cluster_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	putHost = `mutation ($name: String!, $n: JSON) { putHost(input: {name: $name, config: {n: $n}}) { version } }`
	count   = `{ hosts { totalCount } }`
	roles   = `{ cluster { members { id role } } }`
	// bump makes a new version of the host "a" every time that it takes effect.
	bump = `mutation { h: rollbackHost(name: "a", version: 1) { version } }`
)

func start(t *testing.T, size int, options ...testcluster.Option) *testcluster.Cluster {
	t.Parallel()
	return testcluster.Start(t, size, options...)
}

func put(t *testing.T, node *testcluster.Node, name string, n int) (cursor string) {
	t.Helper()
	return node.As(t).Do(putHost, client.Variables{"name": name, "n": n}).Extensions.Cursor
}

func counted(n int) string { return fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, n) }

func local(t *testing.T, node *testcluster.Node) testcluster.Caller {
	return node.As(t, "Graft-Consistency", "local")
}

func wantAgreement(t *testing.T, node *testcluster.Node) {
	t.Helper()
	node.As(t).Want(`mutation { verifyCluster { ok } }`, `{"verifyCluster":{"ok":true}}`)
}

func awaitUnready(t *testing.T, node *testcluster.Node) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if status, body := node.Get("/readyz", ""); status != http.StatusServiceUnavailable || !strings.Contains(body, "majority") {
			return fmt.Errorf("/readyz gives %d %s", status, body)
		}
		return nil
	})
}

// writeUntil keeps creating hosts on the nodes. Each write must succeed. stop returns the number of hosts.
func writeUntil(t *testing.T, nodes ...*testcluster.Node) (stop func() int) {
	var done atomic.Bool
	var written atomic.Int64
	var writers sync.WaitGroup
	for _, node := range nodes {
		writers.Go(func() {
			for !done.Load() {
				written.Add(1)
				variables := client.Variables{"name": "load-" + rand.Text()}
				if err := node.Client().Query(t.Context(), putHost, variables, new(any)); err != nil && t.Context().Err() == nil {
					t.Errorf("a write on %s failed: %v", node.Config.ID, err)
					return
				}
			}
		})
	}
	stop = func() int {
		done.Store(true)
		writers.Wait()
		return int(written.Load())
	}
	t.Cleanup(func() { stop() })
	return stop
}

func TestAnyNodeTakesWritesAndEveryNodeThenReadsThem(t *testing.T) {
	c := start(t, 3)
	for i := range 30 {
		cursor := put(t, c.Nodes[i%3], "a", i)
		want := fmt.Sprintf(`{"host":{"config":{"n":%d}},"hosts":{"totalCount":1}}`, i)
		read := fmt.Sprintf(`{ host(name: "a") { config } hosts(search: "%d") { totalCount } }`, i)
		reader := c.Nodes[(i+1+i/3)%3]
		if i%2 == 0 {
			reader.As(t).Want(read, want)
		} else {
			reader.As(t, "Graft-Consistency", "local", "Graft-After", cursor).Want(read, want)
		}
	}
	wantAgreement(t, c.Nodes[1])
}

func TestWaitingWritesShareEntriesAndReadsWriteNone(t *testing.T) {
	c := start(t, 3)
	leader := c.Leader()
	const applied, writers, each = "graft_raft_applied_index", 32, 10
	before := leader.Metric(applied)
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := range each {
				put(t, leader, fmt.Sprint("h", w, "-", i), 0)
			}
		})
	}
	group.Wait()
	written := leader.Metric(applied)
	if written-before >= writers*each {
		t.Errorf("%d writes took %d entries", writers*each, written-before)
	}
	for _, node := range c.Nodes {
		node.As(t).Want(count, counted(writers*each))
	}
	if read := leader.Metric(applied); read != written {
		t.Errorf("reads moved the log from %d to %d", written, read)
	}
}

func TestAnIdempotencyKeyHoldsAcrossNodesAndLeaders(t *testing.T) {
	c := start(t, 3)
	put(t, c.Nodes[0], "a", 0)
	const twice = `mutation { h: rollbackHost(name: "a", version: 1) { version } i: rollbackHost(name: "a", version: 1) { version } }`
	const first = `{"h":{"version":2},"i":{"version":3}}`
	var racing sync.WaitGroup
	for _, node := range c.Nodes {
		racing.Go(func() { node.As(t, "Idempotency-Key", "k").Want(twice, first) })
	}
	racing.Wait()
	c.Leader().Kill()
	c.Leader()
	for _, node := range c.Running() {
		node.As(t, "Idempotency-Key", "k").Want(twice, first)
		node.As(t, "Idempotency-Key", "k").Fails(bump, fault.Conflict, "another request")
	}
	c.Leader().As(t, "Idempotency-Key", "other").Want(bump, `{"h":{"version":4}}`)
	c.Leader().As(t, "Idempotency-Key", strings.Repeat("k", 256)).Fails(bump, fault.LimitExceeded, "255")
}

// Every handover cancels forwarded writes that may be in the log already, so they are sent again.
func TestForwardedRetriesTakeEffectOnce(t *testing.T) {
	c := start(t, 3)
	put(t, c.Nodes[0], "a", 0)
	var done atomic.Bool
	var acknowledged atomic.Int64
	var writers sync.WaitGroup
	for i := range 9 {
		writers.Go(func() {
			for ; !done.Load(); acknowledged.Add(1) {
				c.Nodes[i%3].As(t).Do(bump)
			}
		})
	}
	for i := range 12 {
		c.Nodes[0].As(t).Do(fmt.Sprintf(`mutation { transferLeadership(to: "n%d") { leaderId } }`, (i+1)%3+1))
		c.Cut(c.Nodes[i%3], c.Nodes[(i+1)%3]) // A broken connection causes retries too.
		c.Heal()
	}
	done.Store(true)
	writers.Wait()
	c.Nodes[1].As(t).Want(`{ host(name: "a") { version } }`, fmt.Sprintf(`{"host":{"version":%d}}`, 1+acknowledged.Load()))
}

func TestASubscriberResumesOnAnyNodeWithNoGapAndNoRepeat(t *testing.T) {
	c := start(t, 3)
	const total = 90
	cursor := c.Nodes[0].As(t).Do(count).Extensions.Cursor
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for i := range total {
			put(t, c.Nodes[i%3], fmt.Sprint("h", i), 0)
		}
	})
	for seen, turn := 0, 0; seen < total; turn++ {
		next := c.Nodes[turn%3].As(t).Subscribe(`subscription ($after: Cursor) { c: hostChanged(after: $after) { cursor changes { host { name } } } }`,
			client.Variables{"after": cursor})
		for stayUntil := min(seen+5, total); seen < stayUntil; {
			var event struct {
				C struct {
					Cursor  string
					Changes []struct{ Host struct{ Name string } }
				}
			}
			testkit.Check(t, next().Decode(&event))
			if event.C.Cursor < cursor {
				t.Fatalf("the cursor went from %s back to %s", cursor, event.C.Cursor)
			}
			cursor = event.C.Cursor
			for _, change := range event.C.Changes {
				if change.Host.Name != fmt.Sprint("h", seen) {
					t.Fatalf("change %d is of %s", seen, change.Host.Name)
				}
				seen++
			}
		}
	}
}
