package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/cluster/internal/peer"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/raftstore"
)

const (
	// leaderlessTimeout is how long requests wait for a leader. A node that has had no leader for longer
	// considers itself cut off from the majority, and refuses requests at once.
	leaderlessTimeout = 4 * time.Second
	// leaderTimeout bounds a request to the leader, with all its retries.
	leaderTimeout = 20 * time.Second
	retryDelay    = 10 * time.Millisecond
)

var (
	errNoMajority = fault.New(fault.Unavailable, "this node cannot reach a majority of the cluster: "+
		"try another node; a read can also take its own copy, with Graft-Consistency: local")
	errUnconfirmed = fault.New(fault.OutcomeUnknown, "the cluster did not confirm the change, "+
		"and it may or may not have been made: look, or repeat the request with the same Idempotency-Key")
)

// leaderClient sends requests to the current leader, which may be this node, and retries them through elections.
type leaderClient struct {
	running        context.Context
	store          *raftstore.Store
	peers          peers
	proposer       *proposer // takes the writes while this node leads
	commitDuration prometheus.Histogram
}

// propose asks the leader to commit a request. The request may be sent several times, so it must have a Once or be
// harmless to repeat. If needsSpace is true, the leader refuses the request while a member's disk is nearly full.
func (c *leaderClient) propose(ctx context.Context, request engine.Request, needsSpace bool) (engine.Result, error) {
	began := time.Now()
	result, err := askLeader(ctx, c, proposeCall, c.proposer.propose, func(term uint64) proposal {
		return proposal{Term: term, Request: request, NeedsSpace: needsSpace}
	})
	if err == nil {
		c.commitDuration.Observe(time.Since(began).Seconds())
	}
	return result, err
}

// submit is propose for the node's own commands, which are accepted even on a nearly full disk.
func (c *leaderClient) submit(ctx context.Context, request engine.Request) error {
	_, err := c.propose(ctx, request, false)
	return err
}

// askLeader makes a call that changes something on the leader. local answers the call if this node leads.
// newRequest builds the request for each attempt, from the leader's term. If the call fails but may have had its
// effect, the error is errUnconfirmed.
func askLeader[Request, Response any](
	ctx context.Context, c *leaderClient,
	method peer.Method[Request, Response], local handler[Request, Response], newRequest func(term uint64) Request,
) (Response, error) {
	var response Response
	uncertain, err := c.retry(ctx, func(ctx context.Context, lead raftstore.Leadership) (err error) {
		response, err = call(ctx, c.peers, lead.Leader, method, local, newRequest(lead.Term))
		return err
	})
	if uncertain {
		return response, errUnconfirmed
	}
	return response, err
}

// readIndex asks the leader for the log index that a linearizable read must wait for.
func (c *leaderClient) readIndex() (uint64, error) {
	var index uint64
	_, err := c.retry(c.running, func(ctx context.Context, lead raftstore.Leadership) (err error) {
		ctx, cancel := context.WithTimeout(ctx, leaderlessTimeout/2)
		defer cancel()
		index, err = call(ctx, c.peers, lead.Leader, readIndexCall, c.store.ReadIndex, c.store.Progress())
		return err
	})
	return index, err
}

// attemptFunc is one attempt to get an answer from a leader. It must be safe to repeat.
type attemptFunc func(context.Context, raftstore.Leadership) error

// retry runs attempt against the current leader, again and again, until a leader answers with success or with
// an error of its own. If retry fails, uncertain reports whether one of the attempts may have had its effect.
func (c *leaderClient) retry(ctx context.Context, attempt attemptFunc) (uncertain bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, leaderTimeout)
	defer cancel()

	var failingSince time.Time
	for ctx.Err() == nil && c.running.Err() == nil {
		// Without a leader, wait for an election until this node counts as cut off.
		lead := c.store.Leadership()
		pause := timeUntilCutOff(lead)

		if lead.Leader != "" {
			began := time.Now()
			err := attemptInTerm(ctx, lead, attempt)
			switch {
			case mayHaveHadEffect(err):
				uncertain = true
			case hadNoEffect(err):
				// Try again.
			default:
				return uncertain && err != nil, err
			}

			// If the network fails in one direction, this node hears from the leader but cannot reach it.
			// So give up on one leader after leaderlessTimeout too.
			if failingSince.Before(lead.Since) {
				failingSince = began
			}
			pause = min(retryDelay, time.Until(failingSince.Add(leaderlessTimeout)))
		}

		if pause <= 0 && lead.Lasting.Err() == nil {
			break
		}
		select {
		case <-time.After(pause):
		case <-lead.Lasting.Done():
		case <-ctx.Done():
		case <-c.running.Done():
		}
	}

	if c.running.Err() != nil {
		return uncertain, errStopping
	}
	return uncertain, errNoMajority
}

// attemptInTerm runs attempt, and cancels it when the leadership changes.
func attemptInTerm(ctx context.Context, lead raftstore.Leadership, attempt attemptFunc) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stopWatching := context.AfterFunc(lead.Lasting, cancel)
	defer stopWatching()
	return attempt(ctx, lead)
}

// mayHaveHadEffect reports whether an attempt got no answer, although the leader may have acted on it.
func mayHaveHadEffect(err error) bool {
	return errors.Is(err, peer.ErrUncertain) || errors.Is(err, raftstore.ErrUnknown)
}

// hadNoEffect reports whether an attempt certainly did not reach a leader that could act on it.
func hadNoEffect(err error) bool {
	return errors.Is(err, peer.ErrNoEffect) || errors.Is(err, raftstore.ErrNotLeader)
}

// timeUntilCutOff returns how much longer a node that knows no leader waits for one.
func timeUntilCutOff(lead raftstore.Leadership) time.Duration {
	return time.Until(lead.Since.Add(leaderlessTimeout))
}

// isCutOff reports whether this node has been without a leader for leaderlessTimeout.
func isCutOff(lead raftstore.Leadership) bool {
	return lead.Leader == "" && timeUntilCutOff(lead) <= 0
}
