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
	takeJobs  = `mutation($count: Int!, $lease: Duration) {
		dequeue(topics: ["jobs"], count: $count, lease: $lease) { receipt leaseExpiresAt item { id payload attempts } }
	}`
)

// jobs enqueues items and consumes them. Its consumers acknowledge most items, but also extend a lease, nack an item
// or vanish. Meanwhile a schedule enqueues an item every second, and must never skip or repeat a tick.
type jobs struct {
	scheduled atomic.Bool

	mu     sync.Mutex
	leases []*lease
}

// lease is one delivery of an item that has reached a consumer.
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
		l.began = l.LeaseExpiresAt.Add(-length)
		l.ended = l.LeaseExpiresAt
		j.leases = append(j.leases, l)
	}
}

func (j *jobs) step(c *caller) {
	if !j.scheduled.Load() {
		const schedule = `mutation {
			putQueueSchedule(input: {name: "s", cron: "* * * * * *", item: {topic: "ticks", payload: 1}}) { name }
		}`
		got := c.sendHome(retryOperation, client.Request{Query: schedule})
		j.scheduled.Store(got.outcome == succeeded)
	}

	// The feed does not carry payloads, so the same transaction creates a host that shows the mark in the feed.
	c.write("enqueue", func(m mark) client.Request {
		return client.Request{
			Query: `mutation($m: JSON!, $host: String!) { transact(steps: [
				{enqueue: {items: [{topic: "jobs", payload: $m}]}}
				{putHost: {name: $host}}
			]) { cursor } }`,
			Variables: client.Variables{"m": m, "host": jobPrefix + m},
		}
	}, new(any))

	var taken struct{ Dequeue []*lease }
	dequeue := client.Request{Query: takeJobs, Variables: client.Variables{"count": 3, "lease": jobLease.String()}}
	c.decode(c.sendHome("dequeue", dequeue), &taken)
	j.record(taken.Dequeue, jobLease)
	for _, l := range taken.Dequeue {
		l.consume(c)
	}
}

// consume does one of the things that a consumer may do with a delivery, at random, and records it in the lease.
func (l *lease) consume(c *caller) {
	var answer struct {
		Ack    []bool
		Extend []*time.Time
	}
	settle := func(field string) {
		request := client.Request{
			Query:     `mutation($r: [ID!]!) { ` + field + ` }`,
			Variables: client.Variables{"r": l.Receipt},
		}
		c.decode(c.sendHome("settle", request), &answer)
	}

	choice := c.random.IntN(8)
	switch choice {
	case 0: // the consumer vanishes
	case 1:
		settle(`extend: extendLease(receipts: $r, lease: "2s")`)
		if len(answer.Extend) > 0 && answer.Extend[0] != nil {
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

// audit empties the queue, and returns a mark for each item that has ever been delivered.
func (j *jobs) audit(n *node) (marks []mark, problems error) {
	n.retry(`mutation { deleteQueueSchedule(name: "s") }`, nil, new(any))
	testkit.Eventually(n.t, func() error { return j.drain(n) })
	marks, problems = checkLeases(j.leases)

	const listTicks = `query($after: String) {
		list: queueItems(topic: "ticks", first: 5000, after: $after) {
			nodes { deliverAfter }
			pageInfo { hasNextPage endCursor }
		}
	}`
	ticks := readAllPages[struct{ DeliverAfter time.Time }](n, listTicks, client.Variables{})
	for i := 1; i < len(ticks); i++ {
		previous, next := ticks[i-1].DeliverAfter, ticks[i].DeliverAfter
		if next.Sub(previous) != time.Second {
			problems = errors.Join(problems, fmt.Errorf("the tick at %s is followed by one at %s", previous, next))
		}
	}
	n.t.Logf("%d items had %d leases, and a schedule ticked %d times", len(marks), len(j.leases), len(ticks))
	return marks, problems
}

// drain dequeues and acknowledges up to 1,000 items. It returns nil only if the queue is empty afterwards.
func (j *jobs) drain(n *node) error {
	var taken struct{ Dequeue []*lease }
	if err := n.try(takeJobs, client.Variables{"count": 1000, "lease": "5s"}, &taken); err != nil {
		return err
	}
	j.record(taken.Dequeue, 5*time.Second)

	receipts := []string{}
	for _, l := range taken.Dequeue {
		receipts = append(receipts, l.Receipt)
	}
	const ack = `mutation($r: [ID!]!) { ack(receipts: $r) }`
	if err := n.try(ack, client.Variables{"r": receipts}, new(any)); err != nil {
		return err
	}

	var left struct{ QueueTopic struct{ Ready, Leased int } }
	if err := n.try(`{ queueTopic(topic: "jobs") { ready leased } }`, nil, &left); err != nil {
		return err
	}
	if left.QueueTopic.Ready+left.QueueTopic.Leased > 0 {
		return errors.New("items are left")
	}
	return nil
}

// checkLeases returns the mark of each item. It reports a lease that began while another lease of the same item was
// live, or after the item was acknowledged, and two leases with the same attempt number.
func checkLeases(leases []*lease) (marks []mark, problems error) {
	slices.SortFunc(leases, func(a, b *lease) int {
		return cmp.Or(cmp.Compare(a.Item.ID, b.Item.ID), a.Item.Attempts-b.Item.Attempts)
	})
	for i, l := range leases {
		if i == 0 || leases[i-1].Item.ID != l.Item.ID {
			marks = append(marks, l.Item.Payload)
			continue
		}
		previous := leases[i-1]
		sameAttempt := previous.Item.Attempts == l.Item.Attempts
		overlaps := !previous.nacked && l.began.Before(previous.ended)
		if previous.acked || sameAttempt || overlaps {
			problems = errors.Join(problems, fmt.Errorf("the lease %+v was followed by %+v", *previous, *l))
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
		first lease // ends at time 2
		began int64 // the time at which the second lease begins
		sound bool
	}{
		"after the first": {lease{}, 2, true}, "after a nack": {lease{nacked: true}, 1, true},
		"during the first": {lease{}, 1, false}, "after an ack": {lease{acked: true}, 3, false},
	} {
		second := lease{began: time.Unix(c.began, 0)}
		second.Item.Attempts = 1
		c.first.ended = time.Unix(2, 0)
		if _, err := checkLeases([]*lease{&second, &c.first}); (err == nil) != c.sound {
			t.Errorf("%s: %v", name, err)
		}
	}
}
