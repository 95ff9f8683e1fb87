// Package queuesvc lets consumers wait for a queue's items on any node, without writing to the log.
package queuesvc

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
)

const (
	maxWait = 10 * time.Minute
	// afterMiss follows a try that got nothing, in case this node's clock lets through what the leader's does not.
	afterMiss = 10 * time.Millisecond
)

// Broker is safe for concurrent use.
type Broker struct {
	node *cluster.Node
	room *room

	draining context.Context
	drain    context.CancelFunc
	watcher  sync.WaitGroup
}

// Start returns a Broker of a node.
func Start(node *cluster.Node) *Broker {
	b := &Broker{node: node, room: newRoom(node.Local(), node.Now)}
	b.draining, b.drain = context.WithCancel(context.Background())
	b.watcher.Go(func() { b.room.run(b.draining) })
	return b
}

// Close has those who wait, now or later, answered at once. It may be called again.
func (b *Broker) Close() {
	b.drain()
	b.watcher.Wait()
}

// Waiting returns how many consumers wait.
func (b *Broker) Waiting() int { return b.room.size() }

// Dequeue leases items. If there are none, it waits for some, up to a time.
func (b *Broker) Dequeue(ctx context.Context, session *cluster.Session, command queue.Dequeue, wait time.Duration) ([]*queue.Item, error) {
	if err := cmp.Or(command.Validate(), fault.CheckRange("wait", &wait, 0, maxWait)); err != nil {
		return nil, err
	}
	c := &consumer{Broker: b, session: session, command: command, poll: cluster.NewPoll[queue.Dequeued](session)}
	items, err := c.try(ctx, true)
	if len(items) > 0 || err != nil || wait == 0 {
		return items, err
	}
	leave, err := b.node.Memory().Park()
	if err != nil {
		return nil, err
	}
	defer leave()
	for deadline := time.Now().Add(wait); len(items) == 0 && err == nil && time.Now().Before(deadline) && b.draining.Err() == nil; {
		items, err = c.await(ctx, deadline)
	}
	return items, err
}

// consumer is one call of Dequeue.
type consumer struct {
	*Broker
	session *cluster.Session
	command queue.Dequeue
	poll    *cluster.Poll[queue.Dequeued]
	missed  bool
	// expectedBytes is about what the payloads of the next try will come to.
	expectedBytes int
}

// await waits for one reason to try again, and tries.
func (c *consumer) await(ctx context.Context, deadline time.Time) ([]*queue.Item, error) {
	if c.missed {
		time.Sleep(afterMiss)
	}
	lasting, _ := c.node.Lead()
	seat := c.room.enter(c.command.Names(), int64(c.command.Count))
	defer c.room.leave(seat)
	select {
	case <-seat.called:
		return c.try(ctx, false)
	case <-time.After(time.Until(deadline)):
	case <-lasting.Done(): // a node that is cut off must say so, and not that there is nothing
	case <-c.draining.Done():
		return nil, nil
	case <-ctx.Done():
		return nil, fault.New(fault.Unavailable, "the request ended while it waited")
	}
	return c.try(ctx, true)
}

// try sends the command if this node sees a reason to. With sure set, it finds none only after a barrier.
func (c *consumer) try(ctx context.Context, sure bool) (items []*queue.Item, err error) {
	c.missed = false
	worthwhile, _ := c.look()
	if !worthwhile && sure {
		if err := c.session.AuthorizeLatest(ctx, c.command.Needs()); err != nil {
			return nil, err
		}
		worthwhile, err = c.look()
	}
	for ; worthwhile && err == nil && len(items) == 0; worthwhile = c.poll.Repeats() {
		items, err = c.send(ctx)
		c.missed = true
	}
	return items, err
}

func (c *consumer) look() (worthwhile bool, err error) {
	if c.poll.Repeats() {
		return true, nil
	}
	err = c.node.Local().View(func(r kv.Reader) (err error) {
		if worthwhile = c.command.Worthwhile(r, engine.At(c.node.Now())); worthwhile {
			c.expectedBytes = c.command.ExpectedBytes(r)
		} else {
			_, err = queue.NeedNamespace(r, c.command.Namespace)
		}
		return err
	})
	return worthwhile, err
}

// send returns once this node has applied the command, so that the room sees what is left.
func (c *consumer) send(ctx context.Context) (items []*queue.Item, err error) {
	const receiptBits = 50
	c.command.Delivery, c.command.Whole = 1+rand.Uint64N(1<<receiptBits), c.poll.Repeatable()
	// Room for the answer is made sure of before anything is leased: for the payloads, and for the response.
	room := 3 * c.expectedBytes
	if err := c.session.Hold(room); err != nil {
		return nil, err
	}
	c.session.Memory().Refund(room)

	repeated := c.poll.Repeats()
	result, err := c.poll.Write(ctx, c.command)
	if err != nil {
		return nil, err
	}
	err = c.session.Read(ctx, access.Nothing, func(r kv.Reader) error {
		items = queue.Delivered(r, result)
		return nil
	})
	if err == nil && repeated && len(items) == 0 && len(result.IDs) > 0 { // going on would lease others under the same key
		return nil, engine.ErrAnswerDropped
	}
	return items, err
}
