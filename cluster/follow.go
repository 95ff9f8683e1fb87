package cluster

import (
	"context"
	"iter"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

const (
	// heartbeatInterval is the longest that a subscriber goes without a batch.
	heartbeatInterval = 5 * time.Second
	// recheckInterval is how often a subscriber that gets no change has its token checked.
	recheckInterval = time.Second
)

var errCutOff = fault.New(fault.Unavailable,
	"this node has lost the majority of the cluster: resume on another node, with after set to the last cursor")

// FeedStart returns the cursor from which a consumer of some kinds reads the feed. Nil kinds stand for all kinds.
// That is after, once this node has reached it, or the present if after is nil. It fails if the feed no longer
// reaches back to after.
func (s *Session) FeedStart(ctx context.Context, need access.Scope, after *feed.Cursor, kinds []feed.Kind) (feed.Cursor, error) {
	start, err := s.Authorize(ctx, need)
	if err != nil || after != nil && *after == feed.Origin() {
		return feed.Origin(), err
	} else if after != nil {
		start, err = *after, s.node.reach(ctx, *after)
	}
	if err == nil {
		err = s.node.engine.View(func(r kv.Reader) error { return feed.Query{Kinds: kinds}.Check(r, start) })
	}
	return start, err
}

// FollowKinds returns the feed behind a cursor, or from now if that is nil: a heartbeat, and then the changes
// of some kinds that the caller may see and that keep accepts. The sequence ends with ctx or with an error,
// which comes before any change that follows the end of the caller's token or a change of their rights.
//
// It reads the stored feed only as fast as its batches are taken, so a slow reader costs one batch of memory
// and none of a writer's time. Commits that change only other kinds do not wake it.
func (s *Session) FollowKinds(
	ctx context.Context, need access.Scope, after *feed.Cursor, kinds []feed.Kind, keep func(*feed.Change) bool,
) (iter.Seq2[feed.Batch, error], error) {
	start, err := s.FeedStart(ctx, need, after, kinds)
	if err != nil {
		return nil, err
	} else if start.Scan != "" {
		return nil, fault.New(fault.BadInput, "this cursor is from within a bootstrap, which only changes and changePage can resume")
	}
	query := feed.Query{Kinds: kinds, Keep: func(change *feed.Change) bool { return s.Caller().May(change.Needs) && keep(change) }}
	return func(yield func(feed.Batch, error) bool) {
		listener := s.node.engine.Listen(kinds)
		defer listener.Close()
		f := &follower{Session: s, query: query, listener: listener}
		batch, err := feed.Batch{Cursor: start}, error(nil)
		for ctx.Err() == nil && yield(batch, err) && err == nil {
			s.Release()
			batch, err = f.next(ctx, batch.Cursor)
		}
	}, nil
}

// ReadReauthorized is Read between the batches of Follow. The state may be ahead of them, so it checks the caller
// against that.
func (s *Session) ReadReauthorized(ctx context.Context, need access.Scope, fn func(kv.Reader) error) error {
	return s.Read(ctx, need, func(r kv.Reader) error {
		if err := s.stillHolds(kv.Unmetered(r)); err != nil {
			return err
		}
		return fn(r)
	})
}

// ReadFeed reads the next batch behind a cursor, and charges its memory to the session. Recent changes
// are decoded once for all of the node's consumers.
func (s *Session) ReadFeed(r kv.Reader, query feed.Query, after feed.Cursor) (feed.Batch, error) {
	query.Tail = s.node.tail
	batch, err := query.Read(kv.Unmetered(r), after)
	if err != nil {
		return batch, err
	}
	return batch, s.Hold(batch.Bytes())
}

// follower is one sequence of FollowKinds.
type follower struct {
	*Session
	query    feed.Query
	listener *engine.Listener
	// caughtUp is set if the last read has reached the head of the feed.
	caughtUp bool
}

// next waits for changes behind a cursor, or until a heartbeat is due.
func (f *follower) next(ctx context.Context, after feed.Cursor) (feed.Batch, error) {
	batch := feed.Batch{Cursor: after}
	heartbeat := time.Now().Add(heartbeatInterval)
	for ctx.Err() == nil {
		if err := f.await(ctx, heartbeat); err != nil {
			return batch, err
		}
		err := f.node.engine.View(func(r kv.Reader) (err error) {
			if err := f.stillHolds(r); err != nil {
				return err
			}
			head, _ := feed.Head(r)
			batch, err = f.ReadFeed(r, f.query, batch.Cursor)
			f.caughtUp = !batch.Cursor.Before(head)
			return err
		})
		if err != nil || len(batch.Changes) > 0 || !time.Now().Before(heartbeat) {
			return batch, err
		}
	}
	return batch, nil
}

// await returns when there may be more to read, or a reason to look at the caller's token or to send a
// heartbeat. It fails if this node cannot go on.
func (f *follower) await(ctx context.Context, heartbeat time.Time) error {
	n := f.node
	lead := n.store.Leadership()
	if patience, lost := cutOff(lead); f.caughtUp && !lost {
		select {
		case <-f.listener.Changed:
		case <-time.After(min(recheckInterval, time.Until(heartbeat))):
		case <-patience:
		case <-lead.Lasting.Done():
		case <-ctx.Done():
		case <-n.ctx.Done():
		}
	}
	if n.ctx.Err() != nil {
		return errStopping
	}
	if _, lost := cutOff(n.store.Leadership()); lost {
		return errCutOff
	}
	return nil
}
