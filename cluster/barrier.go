package cluster

import (
	"context"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/sharedcall"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

const (
	// catchUpTimeout bounds how long a read waits for this node to apply what the leader has committed.
	catchUpTimeout = 10 * time.Second
	// cursorGrace is how long a node waits to reach a cursor that a caller has sent, before it asks the leader.
	cursorGrace = 100 * time.Millisecond
	// noTimeout tells waitAtMost to set no timeout of its own. leaderTimeout and catchUpTimeout still apply.
	noTimeout = time.Duration(0)
)

var (
	errBehind = fault.New(fault.Unavailable,
		"this node is still catching up with the cluster: try again, or ask another node")
	errUnfinished = fault.New(fault.OutcomeUnknown,
		"the cluster has begun this large change and will finish it, but this node cannot tell when: "+
			"look on another node")
)

// readBarrier makes readers wait until this node's copy of the state is current enough for them.
type readBarrier struct {
	running context.Context
	store   *raftstore.Store
	engine  *engine.Engine
	// readIndex asks the leader for its commit index. All readers that wait at the same time share one call.
	readIndex *sharedcall.Runner[uint64]
}

func newReadBarrier(
	running context.Context, store *raftstore.Store, state *engine.Engine, leader *leaderClient,
) *readBarrier {
	return &readBarrier{running: running, store: store, engine: state, readIndex: sharedcall.New(leader.readIndex)}
}

// wait returns nil once this node has applied every write that was acknowledged before the call.
func (b *readBarrier) wait(ctx context.Context) error { return b.waitAtMost(ctx, noTimeout) }

// waitAtMost is wait with a timeout.
func (b *readBarrier) waitAtMost(ctx context.Context, timeout time.Duration) error {
	if b.store.CurrentAlone() {
		return nil
	}
	if timeout > noTimeout {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}

	index, err := b.readIndex.Do(ctx)
	if err != nil {
		return err
	}
	if b.engine.Damage() != nil {
		return kv.ErrDamaged
	}
	if position, _ := b.engine.Position(); position.Index >= index {
		return nil
	}

	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	stopWatching := context.AfterFunc(b.running, cancel)
	defer stopWatching()
	if err := b.store.WaitApplied(ctx, index); err != nil {
		return errBehind
	}
	return nil
}

// awaitCursor waits until this node has applied the commit at a cursor. It reports whether that happened in time.
func (b *readBarrier) awaitCursor(ctx context.Context, cursor feed.Cursor, timeout time.Duration) bool {
	var timedOut <-chan time.Time
	for {
		position, changed := b.engine.Position()
		if !position.Cursor.Before(cursor) {
			return true
		}

		if timedOut == nil { // Most calls never wait, and so need no timer.
			timedOut = time.After(timeout)
		}
		select {
		case <-changed:
		case <-timedOut:
			return false
		case <-ctx.Done():
			return false
		case <-b.running.Done():
			return false
		}
	}
}

// awaitCallersCursor is awaitCursor for a cursor that a caller has sent, and that may be invalid. If the commit
// does not arrive soon, it catches up with the leader. If the cursor is still ahead after that, the cluster never
// issued it, and the result is an error.
func (b *readBarrier) awaitCallersCursor(ctx context.Context, cursor feed.Cursor) error {
	if !b.awaitCursor(ctx, cursor, cursorGrace) {
		if err := b.wait(ctx); err != nil {
			return err
		}
	}
	position, _ := b.engine.Position()
	return position.Cursor.Check(cursor)
}

// awaitFinish waits for a large command, which a chore finishes in pieces after the command's own commit.
// It returns a cursor that covers all of the pieces.
func (b *readBarrier) awaitFinish(ctx context.Context, begun engine.Result) (feed.Cursor, error) {
	for {
		_, changed := b.engine.Position()
		var head feed.Cursor
		finished := false
		err := b.engine.View(func(r kv.Reader) error {
			// The key in Unfinished exists from the command's commit until its last piece.
			head, _ = feed.Head(r)
			finished = !head.Before(begun.Cursor) && r.Get(string(begun.Unfinished)) == nil
			return nil
		})
		if err != nil {
			return head, errUnfinished
		}
		if finished {
			return head, nil
		}

		select {
		case <-changed:
			wait.Sleep(ctx, retryDelay)
		case <-time.After(leaderTimeout):
			return head, errUnfinished
		case <-ctx.Done():
			return head, errUnfinished
		case <-b.running.Done():
			return head, errUnfinished
		}
	}
}
