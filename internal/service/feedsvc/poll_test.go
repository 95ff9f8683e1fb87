package feedsvc_test

import (
	"cmp"
	"fmt"
	"slices"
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
	pollDocument = `mutation ($member: String!, $wait: Duration) { b: pollChanges(group: "g", member: $member, ` +
		`first: 20, wait: $wait) { receipt partitions ` + changeFields + ` } }`
	checkpoint = `mutation ($receipt: ID!) { checkpoint(receipt: $receipt) }`
	lag        = `{ g: consumerGroups { lag { changes bootstrapping } } }`
	noLag      = `{"g":[{"lag":{"changes":0,"bootstrapping":false}}]}`
)

func poll(t *testing.T, caller testcluster.Caller, member string) batch {
	t.Helper()
	return batchOf(t, caller.Do(pollDocument, client.Variables{"member": member}))
}

func TestPartitionsAreSharedAndMove(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	root := c.Nodes[0].As(t)
	const put = `mutation ($timeout: Duration!) { putConsumerGroup(input: {name: "g", kinds: [HOST], partitions: 7, ` +
		`timeout: $timeout}) { name } }`
	root.Do(put, client.Variables{"timeout": "1h"})
	for i := range 15 {
		root.Do(fmt.Sprintf(`mutation { putHost(input: {name: "h%d"}) { id } }`, i))
	}
	same(t, "the lag in /metrics", 15, c.Nodes[0].Metric(`graft_consumer_lag_changes{name="g",type="group"}`))
	alone := poll(t, root, "a")
	same(t, "what comes again", alone.Changes, poll(t, root, "a").Changes)
	poll(t, root.On(c.Nodes[1]), "b")
	poll(t, root.On(c.Nodes[2]), "c")
	root.Want(`{ g: consumerGroups { partitions { member } } }`,
		`{"g":[{"partitions":[{"member":"a"},{"member":"a"},{"member":"a"},{"member":"c"},{"member":"b"},`+
			`{"member":"b"},{"member":"c"}]}]}`)
	root.Fails(checkpoint, fault.Conflict, "has moved", client.Variables{"receipt": alone.Receipt})

	own := poll(t, root, "a")
	root.Do(checkpoint, client.Variables{"receipt": own.Receipt})
	root.Fails(checkpoint, fault.Conflict, "has been used", client.Variables{"receipt": own.Receipt})
	root.Want(`{ g: consumerGroups { lag { changes } } }`,
		fmt.Sprintf(`{"g":[{"lag":{"changes":%d}}]}`, 15-len(own.Changes)))
	root.Want(`mutation { leaveConsumerGroup(group: "g", member: "b") }`, `{"leaveConsumerGroup":true}`)

	root.Do(put, client.Variables{"timeout": "300ms"})
	root.Do(checkpoint, client.Variables{"receipt": poll(t, root, "c").Receipt})
	testkit.Eventually(t, func() error {
		if got := poll(t, root, "a").Partitions; len(got) != 7 {
			return fmt.Errorf("c is silent, and a has only %v", got)
		}
		return nil
	})
}

func TestAGroupNeedsItsScopeAndAllThatItSelects(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	const put = `mutation { putConsumerGroup(input: {name: "g", kinds: [CACHE_ENTRY], ` +
		`keyPrefix: "default/"}) { name } }`
	allowed := root.Key("changes:write:g", "cache:read:default")
	allowed.Do(put)
	allowed.Do(put)
	poll(t, allowed, "a")
	refused := []testcluster.Caller{
		root.Key("changes:write:other", "cache:read"),
		root.Key("changes:write", "cache:read:other"),
	}
	for _, key := range refused {
		key.Fails(put, fault.Forbidden, "")
		key.Fails(pollDocument, fault.Forbidden, "", client.Variables{"member": "b"})
	}
	root.Key("changes:read:other").Want(`{ consumerGroups { name } }`, `{"consumerGroups":[]}`)
	root.Fails(`mutation { putConsumerGroup(input: {name: "g"}) { name } }`, fault.Conflict, "cannot change")
	root.Fails(checkpoint, fault.BadInput, "not a receipt", client.Variables{"receipt": "x"})
	root.Want(`mutation { deleteConsumerGroup(name: "g") }`, `{"deleteConsumerGroup":true}`)
	root.Fails(pollDocument, fault.NotFound, "putConsumerGroup", client.Variables{"member": "a"})
}

// consume runs three members of the group, which pass each polled batch to work. The returned function waits until
// the group has no lag, and then stops the members.
func consume(t *testing.T, c *testcluster.Cluster, work func(client.Client, batch)) (finish func()) {
	var stopped atomic.Bool
	var members sync.WaitGroup
	for i := range 3 {
		node := c.Client(i)
		members.Go(func() {
			for !stopped.Load() {
				var data struct{ B batch }
				variables := client.Variables{"member": fmt.Sprint("m", i), "wait": "100ms"}
				err := node.Query(t.Context(), pollDocument, variables, &data)
				if err == nil && data.B.Receipt != "" {
					work(node, data.B)
				}
			}
		})
	}
	stop := func() {
		stopped.Store(true)
		members.Wait()
	}
	t.Cleanup(stop)
	return func() {
		c.Leader().As(t).Becomes(lag, noLag)
		stop()
	}
}

func TestWorkHappensOnceAndInOrderThroughFailover(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	root := c.Nodes[0].As(t)
	created := root.Do(`mutation { putConsumerGroup(input: {name: "g", kinds: [HOST], partitions: 5}) { name } ` +
		`putEventTable(input: {name: "done"}) { name } }`)
	start := created.Extensions.Cursor
	finish := consume(t, c, func(node client.Client, polled batch) {
		var events []any
		for _, c := range polled.Changes {
			events = append(events, client.Variables{"data": client.Variables{"change": c.ID}})
		}
		const recordAndCheckpoint = `mutation ($receipt: ID!, $events: [EventInput!]!) { transact(steps: [` +
			`{ingestEvents: {table: "done", events: $events}}, {checkpoint: $receipt}]) { cursor } }`
		variables := client.Variables{"receipt": polled.Receipt, "events": events}
		_ = node.Query(t.Context(), recordAndCheckpoint, variables, new(any)) // a failed batch is delivered again
	})
	churn := c.Churn(t)
	churn.ForceLeaderSnapshot(t)
	churn.Stop()
	finish()

	all := pages(t, root, `kinds: [HOST], first: 1000`, start)
	done := pages(t, root, `kinds: [EVENT], keyPrefix: "done/", first: 1000`, start)
	same(t, "the changes that were worked on", len(all), len(done))
	lastOfKey := map[string]int{}
	for _, c := range all {
		at := slices.IndexFunc(done, func(event change) bool { return strings.Contains(string(event.After), c.ID) }) + 1
		for _, key := range []string{strings.ToLower(c.Key), strings.ToLower(cmp.Or(c.PreviousKey, c.Key))} {
			if at == 0 || at < lastOfKey[key] {
				t.Fatalf("%+v was done as number %d, and an earlier change of %s as %d", c, at, key, lastOfKey[key])
			}
			lastOfKey[key] = at
		}
	}
}

func TestAGroupBootstrapsUnderWrites(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	root := c.Nodes[0].As(t)
	churn := c.Churn(t)
	churn.Await(t, 200)
	root.Do(`mutation { putConsumerGroup(input: {name: "g", kinds: [HOST], where: {expr: "tag = 'top'"}, ` +
		`partitions: 5, bootstrap: true}) { name } }`)
	var mu sync.Mutex
	copied := mirror{}
	finish := consume(t, c, func(node client.Client, polled batch) {
		mu.Lock()
		defer mu.Unlock()
		if node.Query(t.Context(), checkpoint, client.Variables{"receipt": polled.Receipt}, new(any)) == nil {
			copied.apply(polled.Changes...)
		}
	})
	churn.Await(t, 300)
	churn.Stop()
	finish()
	same(t, "the copy", mirror(root.Hosts("tag = 'top'")), copied)
}
