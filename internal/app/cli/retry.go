package cli

import (
	"context"
	"slices"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/base/wait"
)

// overloadTimeout is how long a command waits for an overloaded cluster to accept one request.
const overloadTimeout = 2 * time.Minute

// shortRetryPause is the pause after a failure that usually passes quickly, such as a broken connection.
const shortRetryPause = 250 * time.Millisecond

// retryPolicy decides whether to try again after an attempt has failed with err, and how long to pause first.
// failures counts the failed attempts so far, starting at 1. A policy may also tell the user about the failure, and
// prepare the next attempt.
type retryPolicy func(err error, failures int) (pause time.Duration, again bool)

// retry calls attempt until the attempt succeeds, the policy gives up, or ctx ends. It returns the result of the
// last attempt.
func retry(ctx context.Context, policy retryPolicy, attempt func() error) error {
	for failures := 1; ; failures++ {
		err := attempt()
		if err == nil || ctx.Err() != nil {
			return err
		}

		pause, again := policy(err, failures)
		if !again {
			return err
		}
		if !wait.Sleep(ctx, pause) {
			return err
		}
	}
}

// whileOverloaded returns a policy that retries a request for as long as the cluster refuses it because of overload.
// The policy pauses for as long as each refusal asks, and gives up after overloadTimeout.
func whileOverloaded() retryPolicy {
	deadline := time.Now().Add(overloadTimeout)
	return func(err error, failures int) (time.Duration, bool) {
		if !isOverloaded(err) {
			return 0, false
		}
		pause := retryAfter(err)
		if pause >= time.Until(deadline) {
			return 0, false
		}
		if failures == 1 {
			note("waiting, since %v", err)
		}
		return pause, true
	}
}

// isOverloaded reports whether the cluster has refused a request because of its load, and so has changed nothing.
func isOverloaded(err error) bool {
	known := fault.From(err)
	return known != nil && known.Reason == fault.Overloaded
}

// retryAfter returns the pause that the server has asked for in err, or 0.
func retryAfter(err error) time.Duration {
	if known := fault.From(err); known != nil {
		return known.RetryAfter
	}
	return 0
}

// outcomeUnknown reports whether a mutation may have been applied although it failed with err.
// That includes a broken connection, whose error has no code and so counts as Internal.
func outcomeUnknown(err error) bool {
	code := fault.CodeOf(err)
	return code == fault.OutcomeUnknown || code == fault.Internal
}

// isOutage reports whether err is of a kind that an election, a restart or a broken connection causes.
func isOutage(err error) bool {
	return fault.CodeOf(err) == fault.Unavailable || outcomeUnknown(err)
}

// preferNextNode returns a client with the first URL moved to the end. By itself, a client skips only a node that
// cannot be reached. That is not enough, because a node that answers may be cut off from the rest of the cluster.
func preferNextNode(graft client.Client) client.Client {
	graft.URLs = slices.Concat(graft.URLs[1:], graft.URLs[:1])
	return graft
}
