package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/duration"
)

var errLeaseLost = errors.New("its lease has ended")

// handle runs the command on an item, and settles that. It stops the command if the lease is lost, since
// another worker may then have the item.
func (w worker) handle(running context.Context, d delivery) error {
	held, release := context.WithCancelCause(running)
	var holder sync.WaitGroup
	holder.Go(func() {
		if err := w.hold(held, &d); err != nil {
			release(err)
		}
	})
	failure := w.execute(held, &d)
	stopped := context.Cause(held)
	release(nil)
	holder.Wait()

	ctx, cancel := context.WithTimeout(context.WithoutCancel(running), time.Minute)
	defer cancel()
	variables, document := client.Variables{"receipts": []string{d.Receipt}}, ackDocument
	var fatal error
	if failure != nil {
		// If the worker is ending, this delay keeps the item from the polls that it has just abandoned.
		document, variables["error"], variables["delay"] = nackDocument, failure.String(), "1s"
	}
	switch {
	case failure == nil:
	case stopped != nil:
		if note("item %s was stopped: %v", d.Item.ID, stopped); !errors.Is(stopped, errInterrupted) {
			return nil
		}
	case !failure.started:
		w.retire() // before the item is back
		fatal = fmt.Errorf("cannot run %s: %w", w.Command[0], failure.err)
	default:
		note("item %s has failed at attempt %d: %v", d.Item.ID, d.Item.Attempts, failure.err)
		variables["delay"] = w.retryDelay(ctx, d.Item.Attempts)
	}
	answers, err := insist[[]bool](ctx, w.graft, document, variables)
	if ctx.Err() != nil || err == nil && !answers[0] && !d.settled && time.Now().After(d.LeaseExpiresAt) {
		note("item %s could not be settled in time, and may run again", d.Item.ID)
		return fatal
	}
	return cmp.Or(fatal, err)
}

// retryDelay returns the delay of a nack, which is nil for the namespace's backoff.
func (w worker) retryDelay(ctx context.Context, attempts int) *string {
	if w.RetryDelay != nil {
		return w.RetryDelay
	}
	all, _ := insist[[]namespaceRules](ctx, w.graft, namespacesDocument, nil) // the nack will meet the same error
	rules := rulesOf(all, w.Namespace)
	longest, err := duration.Parse(rules.MaxBackoff)
	if err != nil || rules.Backoff != "0s" {
		return nil
	}
	const mostDoublings = 30
	wait := min(time.Second<<min(attempts-1, mostDoublings), longest)
	return new((wait - rand.N(wait/2+1)).String())
}

// hold extends a lease until ctx ends, or returns why it could not. A lease that is over before its time is not lost:
// the command has settled the item with its receipt, or the item has been deleted.
func (w worker) hold(ctx context.Context, d *delivery) error {
	// The bounds are for a clock that differs from the cluster's.
	const shortest, longest = 300 * time.Millisecond, 30 * time.Second
	for {
		left := max(time.Until(d.LeaseExpiresAt), shortest)
		lease, cancel := context.WithTimeout(ctx, max(left, 2*retryPause))
		select {
		case <-time.After(min(left, longest) / 3):
		case <-ctx.Done():
		}
		extended, err := insist[[]*time.Time](lease, w.graft,
			`mutation ($receipt: ID!, $lease: Duration) { extendLease(receipts: [$receipt], lease: $lease) }`, client.Variables{"receipt": d.Receipt, "lease": w.Lease})
		over := lease.Err() != nil
		switch cancel(); {
		case err != nil && !over:
			return err
		case err == nil && extended[0] != nil:
			d.LeaseExpiresAt = *extended[0]
		case err == nil && time.Now().Before(d.LeaseExpiresAt):
			d.settled = true
			return nil
		default:
			return errLeaseLost
		}
	}
}
