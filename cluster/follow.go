package cluster

import (
	"context"
	"iter"
	"time"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/fault"
)

// heartbeatInterval is the longest that a subscriber goes without a batch.
const heartbeatInterval = 5 * time.Second

var errCutOff = fault.New(fault.Unavailable,
	"this node has lost the majority of the cluster: resume on another node, with after set to the last cursor")

// Resume returns a cursor once this node holds it, unless the feed no longer reaches back there. For nil it returns now.
func (s *Session) Resume(ctx context.Context, need access.Scope, after *feed.Cursor) (feed.Cursor, error) {
	start, err := s.Sync(ctx, need)
	if err != nil || after != nil && *after == feed.Origin() {
		return feed.Origin(), err
	} else if after != nil {
		start, err = *after, s.node.reach(ctx, *after)
	}
	if err == nil {
		err = s.node.engine.View(func(r kv.Reader) error { return feed.Keeps(r, start) })
	}
	return start, err
}

// Follow returns the feed behind a cursor, or from now if that is nil: a heartbeat, and then the
// changes that the caller may see and that keep accepts. The sequence ends with ctx or with an error,
// which comes before any change that follows the end of the caller's token or a change of their rights.
//
// It reads the stored feed only as fast as its batches are taken, and holds nothing in between, so a
// slow reader costs neither memory nor a writer's time.
func (s *Session) Follow(ctx context.Context, need access.Scope, after *feed.Cursor, keep func(*feed.Change) bool) (iter.Seq2[feed.Batch, error], error) {
	start, err := s.Resume(ctx, need, after)
	if err != nil {
		return nil, err
	} else if start.Scan != "" {
		return nil, fault.New(fault.BadInput, "this cursor is from within a bootstrap, which only changes and changePage can resume")
	}
	visible := func(change *feed.Change) bool { return s.Caller().May(change.Needs) && keep(change) }
	return func(yield func(feed.Batch, error) bool) {
		batch, err := feed.Batch{Cursor: start}, error(nil)
		for ctx.Err() == nil && yield(batch, err) && err == nil {
			batch, err = s.nextBatch(ctx, batch.Cursor, visible)
		}
	}, nil
}

// ReadFollowing is Read between the batches of Follow. The state may be ahead of them, so it checks the caller
// against that.
func (s *Session) ReadFollowing(ctx context.Context, need access.Scope, fn func(kv.Reader) error) error {
	s.Release()
	return s.Read(ctx, need, func(r kv.Reader) error {
		if err := s.stillHolds(r); err != nil {
			return err
		}
		return fn(r)
	})
}

// nextBatch waits for changes behind a cursor, or until a heartbeat is due.
func (s *Session) nextBatch(ctx context.Context, after feed.Cursor, keep func(*feed.Change) bool) (feed.Batch, error) {
	s.Release()
	n := s.node
	batch, due := feed.Batch{Cursor: after}, time.Now().Add(heartbeatInterval)
	heartbeat := time.After(heartbeatInterval)
	for ctx.Err() == nil && time.Now().Before(due) {
		lead := n.store.Leadership()
		patience, lost := cutOff(lead)
		position, moved := n.engine.Position()
		switch {
		case n.ctx.Err() != nil:
			return batch, errStopping
		case lost:
			return batch, errCutOff
		case batch.Cursor.Before(position.Cursor):
			err := n.engine.View(func(r kv.Reader) (err error) {
				if err = s.stillHolds(r); err == nil {
					batch, err = feed.Read(r, batch.Cursor, keep)
				}
				return err
			})
			if err != nil || len(batch.Changes) > 0 {
				return batch, err
			}
			continue
		}
		select {
		case <-moved:
		case <-heartbeat:
		case <-patience:
		case <-lead.Lasting.Done():
		case <-ctx.Done():
		case <-n.ctx.Done():
		}
	}
	return batch, n.engine.View(func(r kv.Reader) error { return s.stillHolds(r) })
}
