package queuesvc_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	longPoll = `mutation { d: dequeue(topics: ["other", "jobs"], wait: "10m", lease: "1h") { item { payload } } }`
	nothing  = `{"d":[]}`
)

func got(payload int) string { return fmt.Sprintf(`{"d":[{"item":{"payload":%d}}]}`, payload) }

func put(c testcluster.Caller, payload int, more string) {
	c.Do(fmt.Sprintf(`mutation { enqueue(input: {items: [{topic: "jobs", payload: %d %s}]}) { id } }`, payload, more))
}

// wait starts consumers, and returns once they all wait at the node.
func wait(t *testing.T, n *testcluster.Node, c testcluster.Caller, consumers int) <-chan *client.Response {
	answers, before := make(chan *client.Response, consumers), n.Metric("graft_queue_waiters")
	for range consumers {
		go func() {
			if response, err := c.On(n).Client.Do(t.Context(), client.Request{Query: longPoll}); err == nil {
				answers <- response
			}
		}()
	}
	awaitWaiters(t, n, before+consumers)
	return answers
}

func awaitWaiters(t *testing.T, n *testcluster.Node, want int) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if waiting := n.Metric("graft_queue_waiters"); waiting != want {
			return fmt.Errorf("%d consumers wait, not %d", waiting, want)
		}
		return nil
	})
}

// next returns the next answer to a waiting consumer. It gives up long before the consumer's wait would time out.
func next(t *testing.T, answers <-chan *client.Response) *client.Response {
	t.Helper()
	select {
	case response := <-answers:
		return response
	case <-time.After(time.Minute):
		t.Fatal("no consumer was woken")
		return nil
	}
}

func TestEmptyPollsWriteNothingAndAnItemWakesOneConsumer(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	entries := func() int { return n.Metric("graft_raft_log_index") }
	before := entries()
	root.Want(`mutation { d: dequeue(topics: ["jobs"]) { receipt } }`, nothing)
	root.With("Idempotency-Key", "k").Want(`mutation { d: dequeue(topics: ["jobs"], wait: "30ms") { receipt } }`, nothing)
	answers := wait(t, n, root, 200)
	if written := entries() - before; written != 0 {
		t.Errorf("empty polls wrote %d entries", written)
	}
	for payload := range 3 {
		put(root, payload, "")
		testkit.Check(t, testcluster.Same(next(t, answers), got(payload)))
	}
	awaitWaiters(t, n, 197)
	if written := entries() - before; written != 6 {
		t.Errorf("three items took %d entries", written)
	}

	root.Do(`mutation ($all: [QueueItemInput!]!) { enqueue(input: {items: $all}) { id } }`,
		client.Variables{"all": slices.Repeat([]client.Variables{{"topic": "other", "payload": 7}}, 190)})
	for range 190 {
		testkit.Check(t, testcluster.Same(next(t, answers), got(7)))
	}
	n.Stop()
	for range 7 {
		testkit.Check(t, testcluster.Same(next(t, answers), nothing))
	}
}

func TestAConsumerOnAFollowerWakesForWhateverMakesAnItemReady(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	root := cluster.Leader().As(t)
	follower := cluster.Running(cluster.Leader())[0]
	take := func(more string) string {
		put(root, 1, more)
		return root.Text(`mutation { d: dequeue(topics: ["jobs"]) { receipt } }`, "d.0.receipt")
	}
	do := func(format string, args ...any) func() {
		return func() { root.Do("mutation { " + fmt.Sprintf(format, args...) + " }") }
	}
	for name, prepare := range map[string]func() (release func()){
		"a delay":            func() func() { return func() { put(root, 1, `delay: "200ms"`) } },
		"the end of a lease": func() func() { take(`lease: "2s"`); return func() {} },
		"a nack":             func() func() { return do(`nack(receipts: [%q])`, take("")) },
		"an ack of the item before": func() func() {
			receipt := take(`orderKey: "k"`)
			put(root, 1, `orderKey: "k"`)
			return do(`ack(receipts: [%q])`, receipt)
		},
		"a resume": func() func() {
			do(`pauseTopic(topic: "jobs") { paused }`)()
			put(root, 1, "")
			return do(`resumeTopic(topic: "jobs") { paused }`)
		},
		"the end of a pause": func() func() {
			do(`pauseTopic(topic: "jobs") { paused }`)()
			put(root, 1, "")
			return func() { do(`pauseTopic(topic: "jobs", until: %d) { paused }`, time.Now().UnixMilli()+200)() }
		},
		"a tick": func() func() {
			return do(`putQueueSchedule(input: {name: "s", cron: "* * * * * *", item: {topic: "jobs", payload: 1}}) { name }`)
		},
	} {
		t.Log(name)
		release, answers := prepare(), make(chan *client.Response, 1)
		if name == "the end of a lease" { // The lease may end before the consumer starts to wait.
			answers <- root.On(follower).Do(longPoll)
		} else {
			woken := wait(t, follower, root, 1)
			release()
			answers <- next(t, woken)
		}
		testkit.Check(t, testcluster.Same(<-answers, got(1)))
		do(`deleteQueueSchedule(name: "s") purgeTopic(topic: "jobs")`)()
	}

	answers := wait(t, follower, root, 1)
	cluster.Isolate(follower)
	if err := next(t, answers).Err(); fault.CodeOf(err) != fault.Unavailable {
		t.Errorf("on a node that is cut off, a consumer got %v", err)
	}
}

func TestAConsumerThatMayNoLongerTakePassesItsTurnOn(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	id := root.Account("a@example.com", "queue:write")
	first, second := wait(t, n, root.SessionOf(id), 1), wait(t, n, root, 1)
	root.Do(`mutation ($id: ID!) { deleteAccount(id: $id) }`, client.Variables{"id": id})
	put(root, 1, "")
	testkit.Check(t, testcluster.Same(next(t, second), got(1)))
	if err := next(t, first).Err(); fault.CodeOf(err) != fault.Unauthenticated {
		t.Errorf("the deleted account got %v", err)
	}
}

func TestARepeatedDequeueGetsItsFirstItemsEvenAfterTheyAreGone(t *testing.T) {
	t.Parallel()
	nodes := testcluster.Start(t, 2).Nodes
	root := nodes[0].As(t)
	once := root.With("Idempotency-Key", "k")
	const all = `mutation {
		none: dequeue(topics: ["none"]) { receipt }
		d: dequeue(topics: ["jobs"]) { receipt item { payload } }
		putHost(input: {name: "h", ifVersion: 0}) { version }
	}`
	put(root, 1, "")
	first := once.Do(all)
	root.Want(`mutation ($r: ID!) { ack(receipts: [$r]) }`, `{"ack":[true]}`, client.Variables{"r": once.Text(all, "d.0.receipt")})
	once.On(nodes[1]).Want(all, string(first.Data))
	put(root, 2, "")
	once.Want(all, string(first.Data))
	once.Fails(`mutation { dequeue(topics: ["none"]) { receipt } }`, fault.Conflict, "Idempotency-Key")
	root.Want(longPoll, got(2))
}
