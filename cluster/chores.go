package cluster

import (
	"context"
	"time"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

const (
	sweepInterval = time.Second

	// chorePause is how long the leader waits after a commit before it looks for chores, so that in a busy
	// cluster it does not look again after every commit. A chore that is due right after a commit can be this late.
	chorePause = 20 * time.Millisecond

	// stallThreshold is the longest normal gap between two rounds of chores. A longer gap counts as a stall.
	stallThreshold = engine.ChoreHorizon + 500*time.Millisecond

	// After a round of chores that took longer than slowRound, the leader gives the other voters up to
	// voterCatchUpTimeout to apply the round too. Otherwise they would fall behind, and their clients' writes
	// would wait.
	slowRound           = 50 * time.Millisecond
	voterCatchUpTimeout = 400 * time.Millisecond
)

// choreRunner proposes, on the leader, the work that comes due with time. A chore is a domain's timed work,
// such as ending a lease. A sweep deletes old changes from the feed, and old outcomes of writes.
type choreRunner struct {
	running  context.Context
	identity *identityStore
	store    *raftstore.Store
	engine   *engine.Engine
	clock    *clock.Clock
	proposer *proposer
}

// runSweeps runs until the node stops. While this node leads, it sweeps regularly.
func (c *choreRunner) runSweeps() {
	whileLeading(c.running, c.store, func(leading context.Context, lead raftstore.Leadership) {
		for wait.Sleep(leading, sweepInterval) {
			c.sweep(lead)
		}
	})
}

// sweep proposes sweeps until nothing is left that was due at its start. What comes due meanwhile waits for the
// next call, so that sweeps stay few and large. If nothing is due, sweep proposes nothing.
func (c *choreRunner) sweep(lead raftstore.Leadership) {
	began := c.clock.Now()
	for leadsAsMember(c.store, c.identity) {
		var retention feed.Retention
		err := c.engine.View(func(r kv.Reader) error {
			retention = feed.RetentionOf(r)
			return nil
		})
		if err != nil {
			return
		}

		request, err := c.engine.Due(began, retention)
		if request == nil || err != nil {
			return
		}
		if err := c.propose(lead, *request); err != nil {
			return
		}
	}
}

// runChores runs until the node stops. While this node leads, it proposes each chore when the chore is due.
func (c *choreRunner) runChores() { whileLeading(c.running, c.store, c.runChoresInTerm) }

func (c *choreRunner) runChoresInTerm(leading context.Context, lead raftstore.Leadership) {
	// steadySince is the time since which this node has led without a stall. A chore that times something out
	// needs that time: a heartbeat is not missing if no leader was there to receive it.
	steadySince := c.clock.Now()
	lastRound := steadySince

	for leading.Err() == nil && lead.Lasting.Err() == nil {
		// It also counts as a stall if the clock was set ahead, or was set back to a time before steadySince.
		now := c.clock.Now()
		if now.Sub(lastRound) > stallThreshold || now.Before(steadySince) {
			steadySince = now
		}
		lastRound = now

		nextRound := now.Add(engine.ChoreHorizon)
		var stateChanged <-chan struct{}
		if leadsAsMember(c.store, c.identity) {
			_, stateChanged = c.engine.Position()
			nextRound = c.proposeDueChores(lead, now, steadySince)
		}
		c.awaitNextRound(leading, nextRound, stateChanged)
	}
}

// proposeDueChores proposes every chore that is due, even if one of them is refused. It returns when to look for
// chores again, unless the state changes first.
func (c *choreRunner) proposeDueChores(lead raftstore.Leadership, now, steadySince time.Time) time.Time {
	due, nextRound := c.engine.Chores(now, steadySince)
	refused := false
	for _, request := range due {
		if err := c.propose(lead, request); err != nil {
			refused = true
		}
	}

	if refused {
		wait.Sleep(c.running, chorePause) // A refused chore is still due, so the next round would start at once.
	}
	if len(due) > 0 && c.clock.Now().Sub(now) > slowRound {
		c.store.AwaitVoters(voterCatchUpTimeout)
	}
	return nextRound
}

// awaitNextRound waits until nextRound, or until chorePause after a change of the state, whichever comes first.
func (c *choreRunner) awaitNextRound(leading context.Context, nextRound time.Time, stateChanged <-chan struct{}) {
	timeout := min(nextRound.Sub(c.clock.Now()), engine.ChoreHorizon)
	ctx, cancel := context.WithTimeout(leading, timeout)
	defer cancel()

	select {
	case <-stateChanged:
		wait.Sleep(ctx, chorePause)
	case <-ctx.Done():
	}
}

// propose commits a chore or a sweep in the leader's own term. The request must never reach a later leader.
func (c *choreRunner) propose(lead raftstore.Leadership, request engine.Request) error {
	_, err := c.proposer.propose(lead.Lasting, proposal{Term: lead.Term, Request: request})
	return err
}
