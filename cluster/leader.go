package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/graft/graft/cluster/internal/peer"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/raftstore"
)

const (
	// electionPatience is how long requests wait for a leader. A node that has had none for longer
	// takes itself to be cut off, and refuses them at once.
	electionPatience = 4 * time.Second
	// leaderTimeout bounds a request to the leader with all its retries.
	leaderTimeout = 20 * time.Second
	retryDelay    = 10 * time.Millisecond
	// catchUpTimeout bounds a read's wait for this node to apply what the leader has.
	catchUpTimeout = 10 * time.Second
)

var (
	errNoMajority = fault.New(fault.Unavailable,
		"this node cannot reach a majority of the cluster: try another node; a read can also take its own copy, with Graft-Consistency: local")
	errBehind = fault.New(fault.Unavailable, "this node is still catching up with the cluster: try again, or ask another node")
	errMaybe  = fault.New(fault.OutcomeUnknown,
		"the cluster did not confirm the change, and it may or may not have been made: look, or repeat the request with the same Idempotency-Key")
)

// atLeader runs attempt against whoever leads, again and again through elections, until it gives an
// answer. The attempt must be safe to repeat. If none gave an answer, uncertain reports whether one
// of them may have had its effect.
func (n *Node) atLeader(ctx context.Context, attempt func(context.Context, raftstore.Leadership) error) (uncertain bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, leaderTimeout)
	defer cancel()
	var failingSince time.Time
	for ctx.Err() == nil && n.ctx.Err() == nil {
		lead := n.store.Leadership()
		wait := time.Until(lead.Since.Add(electionPatience))
		if lead.Leader != "" {
			began := time.Now()
			switch err := during(ctx, lead, attempt); {
			case errors.Is(err, peer.ErrUncertain), errors.Is(err, raftstore.ErrUnknown):
				uncertain = true
			case !errors.Is(err, peer.ErrUndone) && !errors.Is(err, raftstore.ErrNotLeader):
				return uncertain && err != nil, err
			}
			// The leader is heard from but cannot be reached, if the network fails one way.
			if failingSince.Before(lead.Since) {
				failingSince = began
			}
			wait = min(retryDelay, time.Until(failingSince.Add(electionPatience)))
		}
		if wait <= 0 && lead.Lasting.Err() == nil {
			break
		}
		select {
		case <-time.After(wait):
		case <-lead.Lasting.Done():
		case <-ctx.Done():
		case <-n.ctx.Done():
		}
	}
	if n.ctx.Err() != nil {
		return uncertain, errStopping
	}
	return uncertain, errNoMajority
}

// during runs attempt, and calls it off when the leader changes.
func during(ctx context.Context, lead raftstore.Leadership, attempt func(context.Context, raftstore.Leadership) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(lead.Lasting, cancel)()
	return attempt(ctx, lead)
}

// askLeader is atLeader for a call that changes something.
func askLeader[Request, Response any](
	ctx context.Context, n *Node,
	method peer.Method[Request, Response], local func(context.Context, Request) (Response, error), request func(term uint64) Request,
) (response Response, err error) {
	uncertain, err := n.atLeader(ctx, func(ctx context.Context, lead raftstore.Leadership) (err error) {
		response, err = call(ctx, n, lead.Leader, method, local, request(lead.Term))
		return err
	})
	if uncertain {
		err = errMaybe
	}
	return response, err
}

// proposal is a write on its way to the leader.
type proposal struct {
	Term    uint64         `cbor:"1,keyasint"`
	Request engine.Request `cbor:"2,keyasint"`
	// Grows is set if the write must be refused when a disk is nearly full.
	Grows bool `cbor:"3,keyasint,omitempty"`
}

// propose has the leader commit a request, which must have a Once or be harmless to repeat.
func (n *Node) propose(ctx context.Context, request engine.Request, grows bool) (engine.Result, error) {
	began := time.Now()
	result, err := askLeader(ctx, n, proposeCall, n.lead, func(term uint64) proposal {
		return proposal{Term: term, Request: request, Grows: grows}
	})
	if err == nil {
		n.metrics.commits.Observe(time.Since(began).Seconds())
	}
	return result, err
}

// submit is propose for the node's own commands.
func (n *Node) submit(ctx context.Context, request engine.Request) error {
	_, err := n.propose(ctx, request, false)
	return err
}

// lead is the leader's side of propose.
func (n *Node) lead(ctx context.Context, p proposal) (engine.Result, error) {
	if err := n.checkMayLog(p.Term, p.Request); err != nil {
		return engine.Result{}, err
	}
	// A repeat must get its first outcome: a refusal would say that it was never written.
	if full := n.memberWithFullDisk(); full != "" && p.Grows && !n.engine.Remembers(p.Request) {
		return engine.Result{}, errDiskFull(full)
	}
	return n.store.Propose(ctx, p.Term, p.Request)
}

// checkMayLog returns an error unless this node leads in a term, is fit to, and every member can apply a request.
func (n *Node) checkMayLog(term uint64, request engine.Request) error {
	if lead := n.store.Leadership(); !lead.Mine || lead.Term != term || n.unfitToLead() || !n.clock.Compared() {
		return raftstore.ErrNotLeader
	}
	if err := n.engine.Check(request); err != nil {
		return fault.New(fault.Unavailable, "the leader, %s, is too old: %v", n.ID(), err)
	}
	able, err := n.abilitiesIn(term)
	if err != nil {
		return err
	}
	return able.check(request)
}

// unfitToLead reports whether the node must leave the lead to another, because its clock is wrong or its data damaged.
func (n *Node) unfitToLead() bool { return n.clock.Outvoted() || n.engine.Damage() != nil }

// barrier returns once this node holds every write that was acknowledged before the call.
func (n *Node) barrier(ctx context.Context) error { return n.barrierWithin(ctx, 0) }

// barrierWithin is barrier with a time limit, unless that is 0.
func (n *Node) barrierWithin(ctx context.Context, limit time.Duration) error {
	if n.store.CurrentAlone() {
		return nil
	}
	if limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	index, err := n.barriers.Do(ctx)
	if err != nil {
		return err
	}
	if n.engine.Damage() != nil {
		return kv.ErrDamaged
	}
	if position, _ := n.engine.Position(); position.Index >= index {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	defer context.AfterFunc(n.ctx, cancel)()
	if n.store.WaitApplied(ctx, index) != nil {
		return errBehind
	}
	return nil
}

// readIndex is one round of the barrier, which all who wait share.
func (n *Node) readIndex() (index uint64, err error) {
	_, err = n.atLeader(n.ctx, func(ctx context.Context, lead raftstore.Leadership) (err error) {
		ctx, cancel := context.WithTimeout(ctx, electionPatience/2)
		defer cancel()
		index, err = call(ctx, n, lead.Leader, readIndexCall, n.store.ReadIndex, n.store.Progress())
		return err
	})
	return index, err
}

// cutOff returns a channel that fires when the node is due to be taken as cut off, and whether it is.
func cutOff(lead raftstore.Leadership) (<-chan time.Time, bool) {
	if lead.Leader != "" {
		return nil, false
	}
	left := time.Until(lead.Since.Add(electionPatience))
	return time.After(left), left <= 0
}

// runLeaderLog says nothing of the moment without a leader that every handover has.
func (n *Node) runLeaderLog() {
	for n.ctx.Err() == nil {
		lead := n.store.Leadership()
		var missed <-chan time.Time
		if lead.Leader == "" {
			missed = time.After(electionPatience)
		} else {
			n.metrics.elections.Inc()
			n.log.Info("the cluster has a leader", "leader", nameOf(lead.Leader), "term", lead.Term)
		}
		for lead.Lasting.Err() == nil && n.ctx.Err() == nil {
			select {
			case <-missed:
				n.log.Warn("this node has no leader: it cannot reach a majority of the voters")
			case <-lead.Lasting.Done():
			case <-n.ctx.Done():
			}
		}
	}
}
