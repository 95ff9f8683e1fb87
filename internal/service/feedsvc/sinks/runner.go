package sinks

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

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
	// A sink that fails waits firstBackoff, and then twice as long each time.
	firstBackoff, doublings = 250 * time.Millisecond, 7
	deliveryTimeout         = 30 * time.Second
	// deliveryBytes ends a batch early.
	deliveryBytes = 4 << 20
	// idleCheckpoints is how often one that only passes changes notes that.
	idleCheckpoints = time.Second
)

// delivery is a batch on its way, and the command that notes its arrival.
type delivery struct {
	changes []*feedsvc.Change
	reset   bool
	propagation.Advance
}

// target is where a runner delivers.
type target interface {
	// deliver reports whether it has sent the delivery's command itself.
	deliver(ctx context.Context, d delivery) (noted bool, _ error)
	close()
}

// runner delivers one epoch of a sink.
type runner struct {
	*propagation.Sink
	feedsvc.Reader
	target  target
	commits *committer
	// noted is when it last moved the checkpoint, and unnoted is set if it has passed changes since.
	noted   time.Time
	unnoted bool
}

func (s *Service) run(ctx context.Context, sink *propagation.Sink) {
	for claim := (propagation.Claim{Name: sink.Name, Generation: sink.Generation}); ctx.Err() == nil; {
		session := s.node.Own("sink:" + sink.Name)
		claimed, err := cluster.Write(ctx, session, claim)
		if err != nil { // the lead or the sink is about to be gone
			pause(ctx, firstBackoff)
			continue
		} else if claim.Failure != nil {
			pause(ctx, firstBackoff<<min(claimed.Failures-1, doublings))
		}
		if err = s.deliver(ctx, session.Caller(), session.Cursor(), claimed); ctx.Err() == nil {
			claim.Failure = new(strings.ToValidUTF8(fmt.Sprintf("%.1000s", err), ""))
			// The cause may quote data, so it stays out of the log.
			s.log.Warn("a sink has failed, and tries again; graft sinks list shows the cause",
				"sink", sink.Name, "failures", claimed.Failures+1)
		}
	}
}

// deliver runs the epoch of a sink that was claimed at a cursor. It returns only with an error.
func (s *Service) deliver(ctx context.Context, caller access.Caller, claim feed.Cursor, sink *propagation.Sink) error {
	account := s.node.Memory().Open(ctx, memory.Ordinary)
	defer account.Close()
	account.BePatient()
	session, err := s.node.Vouch(caller).Begin(cluster.Options{Local: true, After: &claim, Memory: account})
	if err != nil {
		return err
	}
	selector, err := feedsvc.Compile(sink.Selection)
	if err != nil {
		return err
	}
	r := &runner{Sink: sink, Reader: s.changes.Reader(session, selector), commits: s.commits}
	if r.target, err = s.open(ctx, session, claim, sink); err != nil {
		return err
	}
	defer r.target.close()
	listener := s.node.Local().Listen(sink.Selection.Kinds)
	defer listener.Close()
	for r.unnoted = sink.Failures > 0; ; {
		more, err := r.step(ctx)
		session.Release()
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		} else if more {
			continue
		}
		select {
		case <-listener.Changed:
			pause(ctx, 5*time.Millisecond)
		case <-time.After(idleCheckpoints):
		case <-ctx.Done():
		}
	}
}

func (r *runner) step(ctx context.Context) (more bool, _ error) {
	batches, err := r.Next(ctx, r.Checkpoint, int(r.BatchSize))
	if fault.CodeOf(err) == fault.CursorExpired && r.Bootstrap {
		r.Position = propagation.Position{Checkpoint: feed.Origin()}
		return true, nil
	} else if fault.CodeOf(err) == fault.CursorExpired {
		return false, fault.New(fault.CursorExpired, "the changes behind its checkpoint are no longer kept: start it anew with resetSink")
	}
	for i := 0; i < len(batches) && err == nil; i++ {
		more, err = batches[i].More, r.send(ctx, batches[i])
	}
	return more, err
}

// send delivers a batch, in several parts if its commits are large. A piece of the state is never cut, since that
// would be another if it were read again.
func (r *runner) send(ctx context.Context, batch *feedsvc.Batch) error {
	pending := slices.DeleteFunc(batch.Changes, func(c *feedsvc.Change) bool { return !feedsvc.Takes(r.When, r.Position, c) })
	end := propagation.Position{Checkpoint: batch.Cursor}
	if r.Past > (&feedsvc.Change{Change: &feed.Change{Cursor: feed.Cursor{History: batch.Cursor.History, Commit: batch.Cursor.Commit + 1}}}).ID() {
		end.Past = r.Past
	}
	if r.unnoted = r.unnoted || batch.Passed; len(pending) == 0 && !batch.Reset && (!r.unnoted || time.Since(r.noted) < idleCheckpoints) {
		r.Position = end
		return nil
	}
	for first := true; first || len(pending) > 0; first = false {
		d := delivery{changes: pending[:r.fitting(pending)], reset: batch.Reset, Advance: propagation.Advance{Name: r.Name, Epoch: r.Epoch, To: end}}
		if pending, d.Delivered = pending[len(d.changes):], int64(len(d.changes)); len(pending) > 0 {
			d.To = propagation.Position{Checkpoint: r.Checkpoint, Past: d.changes[len(d.changes)-1].ID()}
		}
		if err := r.hand(ctx, d); err != nil {
			return err
		}
		r.Position, r.noted, r.unnoted = d.To, time.Now(), false
	}
	return nil
}

func (r *runner) fitting(pending []*feedsvc.Change) (count int) {
	for bytes := 0; count < len(pending) && (pending[0].Op == feed.Snapshot || count < int(r.BatchSize) && bytes < deliveryBytes); count++ {
		bytes += len(pending[count].Before) + len(pending[count].After)
	}
	return count
}

// hand looks at the epoch first, so that nothing committed after a pause is delivered.
func (r *runner) hand(ctx context.Context, d delivery) error {
	noted, err := false, r.Session.ReadReauthorized(ctx, access.Admin, func(state kv.Reader) error {
		_, err := d.Sink(state)
		return err
	})
	if err == nil && (len(d.changes) > 0 || d.reset) {
		attempt, cancel := context.WithTimeout(ctx, deliveryTimeout)
		defer cancel()
		noted, err = r.target.deliver(attempt, d)
	}
	if err == nil && !noted {
		err = r.commits.commit(ctx, 0, func() error {
			_, err := cluster.Write(ctx, r.Session, d.Advance)
			return err
		})
	}
	return err
}
