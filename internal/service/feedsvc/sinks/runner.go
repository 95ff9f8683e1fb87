package sinks

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/internal/base/wait"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/service/feedsvc"
)

const (
	// A sink that fails waits for firstBackoff. The wait doubles with each further failure, up to maxDoublings times.
	firstBackoff = 250 * time.Millisecond
	maxDoublings = 7

	deliveryTimeout = 30 * time.Second
	// deliveryBytes is the size at which a delivery takes no more changes, even below the sink's batch size.
	deliveryBytes = 4 << 20
	// idleCheckpointInterval is how often a sink that has nothing to deliver stores how far it has read.
	idleCheckpointInterval = time.Second
	// gatherTime is how long a sink that has been woken waits for further changes.
	gatherTime = 5 * time.Millisecond
)

// delivery is a batch of changes to send to a target. Its Advance is the command that moves the sink's checkpoint once
// the batch has arrived.
type delivery struct {
	changes []*feedsvc.Change
	// reset marks the start of a bootstrap, which sends all existing records. The target should drop those it holds.
	reset bool
	propagation.Advance
}

// target is where a runner delivers.
type target interface {
	// deliver sends a delivery. It returns checkpointed as true if it has also committed the delivery's Advance.
	deliver(ctx context.Context, d delivery) (checkpointed bool, _ error)
	close()
}

// run delivers a sink's changes until ctx ends. It serves one generation of the sink, that is, one version of its
// settings. After each failure it claims a new epoch and starts again.
func (s *Service) run(ctx context.Context, sink *propagation.Sink) {
	claim := propagation.Claim{Name: sink.Name, Generation: sink.Generation}
	for ctx.Err() == nil {
		session := s.node.SystemSession("sink:" + sink.Name)
		claimed, err := cluster.Write(ctx, session, claim)
		if err != nil { // the node is losing the lead, or the sink has changed
			wait.Sleep(ctx, firstBackoff)
			continue
		}
		if claim.Failure != nil {
			wait.Sleep(ctx, firstBackoff<<min(claimed.Failures-1, maxDoublings))
		}

		err = s.runEpoch(ctx, session.Caller(), session.Cursor(), claimed)
		if ctx.Err() != nil {
			return
		}
		claim.Failure = new(strings.ToValidUTF8(fmt.Sprintf("%.1000s", err), ""))
		// The cause may quote data, so it stays out of the log.
		s.log.Warn("a sink has failed, and tries again; graft sinks list shows the cause",
			"sink", sink.Name, "failures", claimed.Failures+1)
	}
}

// runEpoch delivers a sink's changes under one epoch. claim is the cursor of the commit that claimed the epoch.
// runEpoch returns only with an error.
func (s *Service) runEpoch(ctx context.Context, caller access.Caller, claim feed.Cursor, sink *propagation.Sink) error {
	account := s.node.Memory().Open(ctx, memory.Ordinary)
	defer account.Close()
	account.WaitLonger()
	session, err := s.node.Vouch(caller).Begin(cluster.Options{Local: true, After: &claim, Memory: account})
	if err != nil {
		return err
	}
	selector, err := feedsvc.Compile(sink.Selection)
	if err != nil {
		return err
	}
	to, err := s.openTarget(ctx, session, claim, sink)
	if err != nil {
		return err
	}
	defer to.close()
	listener := s.node.Local().Listen(sink.Selection.Kinds)
	defer listener.Close()

	r := &runner{
		Sink:    sink,
		Reader:  s.changes.Reader(session, selector),
		target:  to,
		commits: s.commits,
		// Storing a checkpoint also clears the count of failures.
		checkpointOwed: sink.Failures > 0,
	}
	for ctx.Err() == nil {
		more, err := r.step(ctx)
		session.Release()
		if err != nil {
			return err
		}
		if more {
			continue
		}
		select {
		case <-listener.Changed:
			wait.Sleep(ctx, gatherTime)
		case <-time.After(idleCheckpointInterval):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// runner delivers a sink's changes during one epoch. Its Position is how far it has read, which may be beyond the
// stored checkpoint.
type runner struct {
	*propagation.Sink
	feedsvc.Reader
	target  target
	commits *committer
	// checkpointedAt is when the runner last stored its position.
	checkpointedAt time.Time
	// checkpointOwed says that a checkpoint should be stored even if there is nothing to deliver, usually because the
	// runner has skipped changes since checkpointedAt.
	checkpointOwed bool
}

// step reads and delivers what follows the runner's position. It reports whether more can be read at once.
func (r *runner) step(ctx context.Context) (more bool, _ error) {
	batches, err := r.Next(ctx, r.Checkpoint, int(r.BatchSize))
	if fault.CodeOf(err) == fault.CursorExpired {
		if !r.Bootstrap {
			return false, fault.New(fault.CursorExpired,
				"the changes behind its checkpoint are no longer kept: start it anew with resetSink")
		}
		r.Position = propagation.Position{Checkpoint: feed.Origin()}
		return true, nil
	}
	if err != nil {
		return false, err
	}

	for _, batch := range batches {
		if err := r.send(ctx, batch); err != nil {
			return false, err
		}
		more = batch.More
	}
	return more, nil
}

// send delivers a batch, in several deliveries if its commits are large.
func (r *runner) send(ctx context.Context, batch *feedsvc.Batch) error {
	isSkipped := func(c *feedsvc.Change) bool { return !feedsvc.IsPendingFor(r.Sink, c) }
	pending := slices.DeleteFunc(batch.Changes, isSkipped)
	end := r.positionAfter(batch)
	if batch.Passed {
		r.checkpointOwed = true
	}
	checkpointDue := r.checkpointOwed && time.Since(r.checkpointedAt) >= idleCheckpointInterval
	if len(pending) == 0 && !batch.Reset && !checkpointDue {
		r.Position = end
		return nil
	}

	for {
		count := r.countFitting(pending)
		d := delivery{changes: pending[:count], reset: batch.Reset}
		d.Advance = propagation.Advance{Name: r.Name, Epoch: r.Epoch, To: end, Delivered: int64(count)}
		if count < len(pending) {
			d.To = propagation.Position{Checkpoint: r.Checkpoint, Past: pending[count-1].ID()}
		}
		if err := r.deliver(ctx, d); err != nil {
			return err
		}
		r.Position = d.To
		r.checkpointedAt = time.Now()
		r.checkpointOwed = false

		pending = pending[count:]
		if len(pending) == 0 {
			return nil
		}
	}
}

// positionAfter returns the runner's position once a whole batch is delivered. An earlier runner may have read larger
// batches, and so have delivered changes beyond this batch. The position then keeps Past, the id of the last change
// that was delivered, so that those changes are not sent again.
func (r *runner) positionAfter(batch *feedsvc.Batch) propagation.Position {
	end := propagation.Position{Checkpoint: batch.Cursor}
	nextCommit := feed.Cursor{History: batch.Cursor.History, Commit: batch.Cursor.Commit + 1}
	firstOfNextCommit := feedsvc.Change{Change: &feed.Change{Cursor: nextCommit}}
	if r.Past > firstOfNextCommit.ID() {
		end.Past = r.Past
	}
	return end
}

// countFitting returns how many of the pending changes go into the next delivery. A piece of a bootstrap is never
// split: it may hold other records when it is read again, so a position within it would mean nothing.
func (r *runner) countFitting(pending []*feedsvc.Change) int {
	if len(pending) > 0 && pending[0].Op == feed.Snapshot {
		return len(pending)
	}
	bytes := 0
	for count, change := range pending {
		if count >= int(r.BatchSize) || bytes >= deliveryBytes {
			return count
		}
		bytes += len(change.Before) + len(change.After)
	}
	return len(pending)
}

// deliver hands a delivery to the target, and then moves the checkpoint.
func (r *runner) deliver(ctx context.Context, d delivery) error {
	// Check first that the epoch is still current. Otherwise a sink that an admin has paused could deliver changes that
	// were committed after the pause.
	err := r.Session.ReadReauthorized(ctx, access.Admin, func(state kv.Reader) error {
		_, err := d.Sink(state)
		return err
	})
	if err != nil {
		return err
	}

	if len(d.changes) > 0 || d.reset {
		attempt, cancel := context.WithTimeout(ctx, deliveryTimeout)
		defer cancel()
		checkpointed, err := r.target.deliver(attempt, d)
		if err != nil || checkpointed {
			return err
		}
	}
	return r.commits.commit(ctx, 0, func() error {
		_, err := cluster.Write(ctx, r.Session, d.Advance)
		return err
	})
}
