// Package queuesvc is the part of the queue that runs outside the state machine. It lets consumers wait for items
// on any node, and writes to the log only when there seems to be an item to take.
//
// Start reading at Broker.Dequeue. waitlist.go decides which waiting consumers are woken.
package queuesvc

import (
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
	"github.com/graft/graft/internal/base/wait"
)

const (
	// maxWait is the longest time that one request may wait for items.
	maxWait = 10 * time.Minute
	// pauseAfterMiss is the wait after a dequeue that got nothing although this node saw an item. Without it, a node
	// whose clock is ahead of the leader's would retry in a tight loop.
	pauseAfterMiss = 10 * time.Millisecond
)

// Broker serves the dequeues of one node. It is safe for concurrent use.
type Broker struct {
	node     *cluster.Node
	waitlist *waitlist

	ctx     context.Context // ends at Close
	stop    context.CancelFunc
	watcher sync.WaitGroup
}

// Start returns the Broker of a node, and starts watching the state for items.
func Start(node *cluster.Node) *Broker {
	b := &Broker{node: node, waitlist: newWaitlist(node.Local(), node.Now)}
	b.ctx, b.stop = context.WithCancel(context.Background())
	b.watcher.Go(func() { b.waitlist.run(b.ctx) })
	return b
}

// Close makes all waiting calls of Dequeue return without items. Later calls still work, but do not wait.
// Close may be called more than once.
func (b *Broker) Close() {
	b.stop()
	b.watcher.Wait()
}

// Waiting returns how many consumers are waiting on this node.
func (b *Broker) Waiting() int { return b.waitlist.size() }

// Dequeue leases items. If none is available, it waits for up to timeout, and then returns no items.
func (b *Broker) Dequeue(
	ctx context.Context, session *cluster.Session, command queue.Dequeue, timeout time.Duration,
) ([]*queue.Item, error) {
	if err := command.Validate(); err != nil {
		return nil, err
	}
	if err := fault.CheckRange("wait", &timeout, 0, maxWait); err != nil {
		return nil, err
	}

	c := &consumer{Broker: b, session: session, command: command, poll: cluster.NewPoll[queue.Dequeued](session)}
	items, err := c.try(ctx, confirmEmpty)
	if len(items) > 0 || err != nil || timeout == 0 {
		return items, err
	}

	unpark, err := b.node.Memory().Park()
	if err != nil {
		return nil, err
	}
	defer unpark()

	deadline := time.Now().Add(timeout)
	for time.Now().Before(deadline) && b.ctx.Err() == nil {
		items, err := c.waitAndTry(ctx, deadline)
		if len(items) > 0 || err != nil {
			return items, err
		}
	}
	return nil, nil
}

// consumer is the state of one call of Dequeue.
type consumer struct {
	*Broker
	session *cluster.Session
	command queue.Dequeue
	poll    *cluster.Poll[queue.Dequeued]
	// missed says that the last try sent the command, but got no items.
	missed bool
	// expectedBytes estimates the size of the payloads that the next try will get.
	expectedBytes int
}

// waitAndTry waits until there is a reason to try again, and then tries once.
func (c *consumer) waitAndTry(ctx context.Context, deadline time.Time) ([]*queue.Item, error) {
	if c.missed {
		wait.Sleep(ctx, pauseAfterMiss)
	}

	sameLeader, _ := c.node.Leadership()
	waiter := c.waitlist.join(c.command.Names(), int64(c.command.Count))
	defer c.waitlist.leave(waiter)

	select {
	case <-waiter.woken:
		return c.try(ctx, trustLocalState)
	case <-time.After(time.Until(deadline)):
		return c.try(ctx, confirmEmpty)
	case <-sameLeader.Done():
		// This node may be cut off from the cluster. It must then report an error, and not an empty queue.
		return c.try(ctx, confirmEmpty)
	case <-c.ctx.Done():
		return nil, nil
	case <-ctx.Done():
		return nil, fault.New(fault.Unavailable, "the request ended while it waited")
	}
}

// emptyCheck says what consumer.try does if this node's copy of the state holds no item for the consumer.
type emptyCheck int

const (
	// trustLocalState returns no items at once.
	trustLocalState emptyCheck = iota
	// confirmEmpty catches up with the leader, and looks again.
	confirmEmpty
)

// try sends the dequeue command if this node sees that the command might get items. It does not wait for items.
func (c *consumer) try(ctx context.Context, check emptyCheck) ([]*queue.Item, error) {
	c.missed = false
	worthSending, _ := c.worthSending() // Ignore an error for now: this node's copy may be behind.
	if !worthSending && check == confirmEmpty {
		err := c.session.AuthorizeLatest(ctx, c.command.Needs())
		if err != nil {
			return nil, err
		}
		worthSending, err = c.worthSending()
		if err != nil {
			return nil, err
		}
	}

	// If the request repeats an earlier one with the same Idempotency-Key, each send replays one of that request's
	// tries. The loop goes on until it reaches the try that got items.
	for worthSending {
		items, err := c.send(ctx)
		if len(items) > 0 || err != nil {
			return items, err
		}
		c.missed = true
		worthSending = c.poll.Repeats()
	}
	return nil, nil
}

// worthSending reports whether the command might get items, judging by this node's copy of the state. It also reports
// true if an earlier request with the same Idempotency-Key has left a result to replay. It updates expectedBytes.
func (c *consumer) worthSending() (bool, error) {
	if c.poll.Repeats() {
		return true, nil
	}

	worthwhile := false
	err := c.node.Local().View(func(r kv.Reader) error {
		worthwhile = c.command.Worthwhile(r, engine.At(c.node.Now()))
		if !worthwhile {
			_, err := queue.NeedNamespace(r, c.command.Namespace)
			return err
		}
		c.expectedBytes = c.command.ExpectedBytes(r)
		return nil
	})
	return worthwhile, err
}

// send commits the dequeue command, and reads the leased items. It returns only after this node has applied the
// command, so the waitlist then sees which items are left.
func (c *consumer) send(ctx context.Context) ([]*queue.Item, error) {
	const deliveryBits = 50
	c.command.Delivery = 1 + rand.Uint64N(1<<deliveryBits)
	c.command.Whole = c.poll.Repeatable()
	if err := c.checkMemory(); err != nil {
		return nil, err
	}

	repeated := c.poll.Repeats()
	result, err := c.poll.Write(ctx, c.command)
	if err != nil {
		return nil, err
	}
	items, err := cluster.Read(ctx, c.session, access.Nothing, func(r kv.Reader) ([]*queue.Item, error) {
		return queue.Delivered(r, result), nil
	})
	if err != nil {
		return nil, err
	}

	// The earlier request got items that can no longer be read. Trying again would lease different items under the same
	// Idempotency-Key.
	if repeated && len(items) == 0 && len(result.IDs) > 0 {
		return nil, engine.ErrAnswerDropped
	}
	return items, nil
}

// checkMemory fails if the request could not get enough memory for its answer. It runs before anything is leased,
// so that no items are leased to a consumer that cannot receive them.
func (c *consumer) checkMemory() error {
	const copies = 3 // for the payloads, and for the response that contains them
	bytes := copies * c.expectedBytes
	if err := c.session.Hold(bytes); err != nil {
		return err
	}
	c.session.Memory().Refund(bytes)
	return nil
}
