package cli

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/internal/encoding/duration"
)

const (
	// settleTimeout is how long a worker keeps trying to acknowledge or return an item.
	settleTimeout = time.Minute

	// shutdownDelay is how long an item waits in the queue after an exiting worker has returned it. Without a delay,
	// the server could hand the item straight to one of the dequeues that this worker has just abandoned.
	shutdownDelay = "1s"
)

var errLeaseLost = errors.New("its lease has ended")

// process runs the program on one item, and then acknowledges the item or returns it to the queue. An error from
// process ends the whole worker.
func (w worker) process(runCtx context.Context, d delivery) error {
	failure, stopCause := w.runUnderLease(runCtx, &d)

	// The item must be acknowledged or returned even if the worker is being aborted.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(runCtx), settleTimeout)
	defer cancel()

	switch {
	case failure == nil:
		return w.settleItem(ctx, d, ackMutation, client.Variables{})

	case stopCause != nil:
		note("item %s was stopped: %v", d.Item.ID, stopCause)
		if !errors.Is(stopCause, errInterrupted) {
			return nil // the lease could not be kept, so the item is no longer this worker's to return
		}
		return w.nack(ctx, d, failure, new(shutdownDelay))

	case !failure.started:
		// Stop taking items before this one is returned, or another goroutine would take it and fail in the same way.
		w.stopTaking()
		_ = w.nack(ctx, d, failure, new(shutdownDelay)) // the failure to start is the error to report
		return fmt.Errorf("cannot run %s: %w", w.Command[0], failure.err)

	default:
		note("item %s has failed at attempt %d: %v", d.Item.ID, d.Item.Attempts, failure.err)
		delay := w.retryDelay(ctx, d.Item.Attempts)
		return w.nack(ctx, d, failure, delay)
	}
}

// runUnderLease runs the program while it keeps extending the item's lease. If the lease is lost, it stops the
// program, since another worker may then get the item. failure is nil if the program has succeeded. stopCause says
// why the program was told to stop, and is nil if it was not.
func (w worker) runUnderLease(runCtx context.Context, d *delivery) (failure *programFailure, stopCause error) {
	ctx, stop := context.WithCancelCause(runCtx)
	var extender sync.WaitGroup
	extender.Go(func() {
		if err := w.extendLease(ctx, d); err != nil {
			stop(err)
		}
	})

	failure = w.runProgram(ctx, d)
	stopCause = context.Cause(ctx)
	stop(nil)
	extender.Wait()
	return failure, stopCause
}

// nack returns an item to the queue. A nil delay stands for the namespace's backoff.
func (w worker) nack(ctx context.Context, d delivery, failure *programFailure, delay *string) error {
	return w.settleItem(ctx, d, nackMutation, client.Variables{"error": failure.String(), "delay": delay})
}

// settleItem runs ackMutation or nackMutation for one item, with options as further variables. If the lease has expired
// or ctx ends first, it warns the user and returns nil, so that the worker goes on.
func (w worker) settleItem(ctx context.Context, d delivery, mutation string, options client.Variables) error {
	options["receipts"] = []string{d.Receipt}
	accepted, err := callUntilAnswered[[]bool](ctx, w.graft, mutation, options)

	timedOut := ctx.Err() != nil
	refused := err == nil && !accepted[0]
	leaseExpired := !d.settledEarly && time.Now().After(d.LeaseExpiresAt)
	tooLate := timedOut || (refused && leaseExpired)
	if tooLate {
		note("item %s could not be settled in time, and may run again", d.Item.ID)
		return nil
	}
	return err
}

// retryDelay returns how long a failed item should wait, or nil to leave that to the namespace's backoff. If the
// namespace has no backoff, the delay starts at a second and doubles with each attempt, up to the namespace's
// maxBackoff. Up to half of that delay is then taken off at random.
func (w worker) retryDelay(ctx context.Context, attempts int) *string {
	if w.RetryDelay != nil {
		return w.RetryDelay
	}

	// An error is ignored here, since the nack that follows will run into the same error and report it.
	all, _ := callUntilAnswered[[]namespaceSettings](ctx, w.graft, namespacesQuery, nil)
	settings := findNamespace(all, w.Namespace)
	maxBackoff, err := duration.Parse(settings.MaxBackoff)
	if err != nil || settings.Backoff != "0s" {
		return nil
	}

	const maxDoublings = 30 // keeps the shift from overflowing
	doublings := min(attempts-1, maxDoublings)
	delay := min(time.Second<<doublings, maxBackoff)
	jitter := rand.N(delay/2 + 1)
	return new((delay - jitter).String())
}

// extendLease keeps extending an item's lease, until an extension fails or ctx ends. It then returns an error.
//
// A lease that ends before its expiry time is not lost: either the program has used the receipt to acknowledge or
// return the item itself, or the item has been deleted. In that case extendLease sets d.settledEarly and returns nil.
func (w worker) extendLease(ctx context.Context, d *delivery) error {
	for {
		expiresAt, err := w.waitAndExtend(ctx, d)
		switch {
		case err != nil:
			return err
		case expiresAt != nil:
			d.LeaseExpiresAt = *expiresAt
		case time.Now().Before(d.LeaseExpiresAt):
			d.settledEarly = true
			return nil
		default:
			return errLeaseLost
		}
	}
}

// waitAndExtend waits for a third of the remaining lease, and then extends the lease once. It returns the new expiry
// time, which is nil if the server no longer knows the lease. If no answer comes in time, it returns errLeaseLost.
func (w worker) waitAndExtend(ctx context.Context, d *delivery) (*time.Time, error) {
	// The remaining time is kept within these bounds, in case this machine's clock differs from the cluster's.
	const minRemaining, maxRemaining = 300 * time.Millisecond, 30 * time.Second
	remaining := max(time.Until(d.LeaseExpiresAt), minRemaining)

	// The timeout leaves time for one retry, however short the lease is.
	leaseCtx, cancel := context.WithTimeout(ctx, max(remaining, 2*workerRetryPause))
	defer cancel()
	if !wait.Sleep(ctx, min(remaining, maxRemaining)/3) {
		return nil, errLeaseLost
	}

	const mutation = "mutation ($receipt: ID!, $lease: Duration) { extendLease(receipts: [$receipt], lease: $lease) }"
	variables := client.Variables{"receipt": d.Receipt, "lease": w.Lease}
	expiries, err := callUntilAnswered[[]*time.Time](leaseCtx, w.graft, mutation, variables)
	if err != nil && leaseCtx.Err() != nil {
		return nil, errLeaseLost
	}
	if err != nil {
		return nil, err
	}
	return expiries[0], nil
}
