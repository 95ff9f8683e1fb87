//go:build linux

package faulttest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	jobPrefix = "job-"
	jobLease  = 1500 * time.Millisecond
	takeJobs  = `mutation($count: Int!, $lease: Duration) { dequeue(topics: ["jobs"], count: $count, lease: $lease) { receipt leaseExpiresAt item { id payload attempts } } }`
)

// jobs enqueues items and works on them, with consumers that also give up or vanish. A schedule ticks beside that.
type jobs struct {
	scheduled atomic.Bool

	mu     sync.Mutex
	leases []*lease
}

// lease is one delivery that a consumer has heard of.
type lease struct {
	Receipt        string
	LeaseExpiresAt time.Time
	Item           struct {
		ID       string
		Payload  mark
		Attempts int
	}
	// began and ended are by the cluster's clock.
	began, ended  time.Time
	nacked, acked bool
}

func (j *jobs) record(taken []*lease, length time.Duration) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, l := range taken {
		l.began, l.ended, j.leases = l.LeaseExpiresAt.Add(-length), l.LeaseExpiresAt, append(j.leases, l)
	}
}

func (j *jobs) step(c *caller) {
	if !j.scheduled.Load() {
		const schedule = `mutation { putQueueSchedule(input: {name: "s", cron: "* * * * * *", item: {topic: "ticks", payload: 1}}) { name } }`
		j.scheduled.Store(c.send(c.home, retryOperation, client.Request{Query: schedule}, "", c.patience).outcome == succeeded)
	}
	c.write("enqueue", func(m mark) client.Request { // the host is the item's mark in the feed, which has no payloads
		return client.Request{
			Query:     `mutation($m: JSON!, $host: String!) { transact(steps: [{enqueue: {items: [{topic: "jobs", payload: $m}]}}, {putHost: {name: $host}}]) { cursor } }`,
			Variables: client.Variables{"m": m, "host": jobPrefix + m},
		}
	}, new(any))

	var taken struct{ Dequeue []*lease }
	c.decode(c.send(c.home, "dequeue", client.Request{Query: takeJobs, Variables: client.Variables{"count": 3, "lease": jobLease.String()}}, "", c.patience), &taken)
	j.record(taken.Dequeue, jobLease)
	for _, l := range taken.Dequeue {
		var answer struct {
			Ack    []bool
			Extend []*time.Time
		}
		settle := func(field string) {
			c.decode(c.send(c.home, "settle", client.Request{Query: `mutation($r: [ID!]!) { ` + field + ` }`, Variables: client.Variables{"r": l.Receipt}}, "", c.patience), &answer)
		}
		switch c.random.IntN(8) {
		case 0: // the consumer vanishes
		case 1:
			if settle(`extend: extendLease(receipts: $r, lease: "2s")`); len(answer.Extend) > 0 && answer.Extend[0] != nil {
				l.ended = *answer.Extend[0]
			}
		case 2:
			l.nacked = true
			settle(`nack(receipts: $r)`)
		default:
			settle(`ack(receipts: $r)`)
			l.acked = slices.Equal(answer.Ack, []bool{true})
		}
	}
}

// audit takes what is left, and returns a mark for each item that has ever been delivered.
func (j *jobs) audit(n *node) (marks []mark, problems error) {
	n.insist(`mutation { deleteQueueSchedule(name: "s") }`, nil, new(any))
	testkit.Eventually(n.t, func() error {
		var taken struct{ Dequeue []*lease }
		var left struct{ QueueTopic struct{ Ready, Leased int } }
		err := n.try(takeJobs, client.Variables{"count": 1000, "lease": "5s"}, &taken)
		j.record(taken.Dequeue, 5*time.Second)
		receipts := []string{}
		for _, l := range taken.Dequeue {
			receipts = append(receipts, l.Receipt)
		}
		err = cmp.Or(err, n.try(`mutation($r: [ID!]!) { ack(receipts: $r) }`, client.Variables{"r": receipts}, new(any)), n.try(`{ queueTopic(topic: "jobs") { ready leased } }`, nil, &left))
		if err == nil && left.QueueTopic.Ready+left.QueueTopic.Leased > 0 {
			err = errors.New("items are left")
		}
		return err
	})
	marks, problems = checkLeases(j.leases)

	ticks := everyNode[struct{ DeliverAfter time.Time }](n,
		`query($after: String) { list: queueItems(topic: "ticks", first: 5000, after: $after) { nodes { deliverAfter } pageInfo { hasNextPage endCursor } } }`, client.Variables{})
	for i := 1; i < len(ticks); i++ {
		if ticks[i].DeliverAfter.Sub(ticks[i-1].DeliverAfter) != time.Second {
			problems = errors.Join(problems, fmt.Errorf("the tick at %s is followed by one at %s", ticks[i-1].DeliverAfter, ticks[i].DeliverAfter))
		}
	}
	n.t.Logf("%d items had %d leases, and a schedule ticked %d times", len(marks), len(j.leases), len(ticks))
	return marks, problems
}

// checkLeases returns the mark of each item, and objects to a lease that began while another was live or
// after the item was acknowledged.
func checkLeases(leases []*lease) (marks []mark, problems error) {
	slices.SortFunc(leases, func(a, b *lease) int {
		return cmp.Or(cmp.Compare(a.Item.ID, b.Item.ID), a.Item.Attempts-b.Item.Attempts)
	})
	for i, l := range leases {
		if i == 0 || leases[i-1].Item.ID != l.Item.ID {
			marks = append(marks, l.Item.Payload)
		} else if before := leases[i-1]; before.acked || before.Item.Attempts == l.Item.Attempts || !before.nacked && l.began.Before(before.ended) {
			problems = errors.Join(problems, fmt.Errorf("the lease %+v was followed by %+v", *before, *l))
		}
	}
	return marks, problems
}

func (*jobs) markOf(c change) mark {
	if m, ok := strings.CutPrefix(c.Key, jobPrefix); ok && c.Kind == "HOST" {
		return mark(m)
	}
	return ""
}

func TestLeaseCheck(t *testing.T) {
	for name, c := range map[string]struct {
		first lease // it ends at second 2
		began int64 // the second lease
		sound bool
	}{
		"after the first": {lease{}, 2, true}, "after a nack": {lease{nacked: true}, 1, true},
		"during the first": {lease{}, 1, false}, "after an ack": {lease{acked: true}, 3, false},
	} {
		second := lease{began: time.Unix(c.began, 0)}
		c.first.ended, second.Item.Attempts = time.Unix(2, 0), 1
		if _, err := checkLeases([]*lease{&second, &c.first}); (err == nil) != c.sound {
			t.Errorf("%s: %v", name, err)
		}
	}
}
