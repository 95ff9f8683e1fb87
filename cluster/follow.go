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
	// heartbeatInterval is the longest that a subscriber goes without a batch. A heartbeat is an empty batch.
	heartbeatInterval = 5 * time.Second
	// recheckInterval is how often a subscriber's token is checked while no change arrives.
	recheckInterval = time.Second
)

var errCutOff = fault.New(fault.Unavailable,
	"this node has lost the majority of the cluster: resume on another node, with after set to the last cursor")

// FeedStart returns the cursor at which a consumer of the given kinds of change starts. Nil stands for all kinds.
//
// If after is nil, FeedStart returns the present cursor. Otherwise it waits until this node has reached the given
// cursor, and returns that cursor. It fails if the feed no longer keeps the changes that follow the cursor.
func (s *Session) FeedStart(
	ctx context.Context, need access.Scope, after *feed.Cursor, kinds []feed.Kind,
) (feed.Cursor, error) {
	start, err := s.Authorize(ctx, need)
	if err != nil {
		return feed.Origin(), err
	}
	if after != nil {
		start = *after
		if start == feed.Origin() {
			return start, nil
		}
		if err := s.node.barrier.awaitCallersCursor(ctx, start); err != nil {
			return start, err
		}
	}

	err = s.node.engine.View(func(r kv.Reader) error { return feed.Query{Kinds: kinds}.Check(r, start) })
	return start, err
}

// FollowKinds follows the feed from a cursor, or from now if after is nil. The sequence starts with an empty
// batch. The later batches hold the changes of the given kinds that the caller may see and that keep accepts.
//
// The sequence ends when ctx ends, or with an error. If the caller's token is revoked or the caller's permissions
// change, the error comes before any later change.
//
// FollowKinds reads the stored feed only as fast as its batches are taken, so a slow reader costs one batch of
// memory and never delays a writer. Commits that change only other kinds do not wake the reader.
func (s *Session) FollowKinds(
	ctx context.Context, need access.Scope, after *feed.Cursor, kinds []feed.Kind, keep func(*feed.Change) bool,
) (iter.Seq2[feed.Batch, error], error) {
	start, err := s.FeedStart(ctx, need, after, kinds)
	if err != nil {
		return nil, err
	}
	if start.Scan != "" {
		return nil, fault.New(fault.BadInput,
			"this cursor is from within a bootstrap, which only changes and changePage can resume")
	}

	query := feed.Query{
		Kinds: kinds,
		Keep:  func(change *feed.Change) bool { return s.Caller().May(change.Needs) && keep(change) },
	}
	return func(yield func(feed.Batch, error) bool) {
		listener := s.node.engine.Listen(kinds)
		defer listener.Close()
		sub := &subscription{session: s, query: query, listener: listener}

		batch := feed.Batch{Cursor: start}
		var err error
		for ctx.Err() == nil {
			wantsMore := yield(batch, err)
			if !wantsMore || err != nil {
				return
			}
			s.Release()
			batch, err = sub.next(ctx, batch.Cursor)
		}
	}, nil
}

// ReadReauthorized is Read for use between the batches of FollowKinds. The state may be ahead of the last batch,
// so ReadReauthorized checks the caller's token again, in the same view of the state that fn reads.
func (s *Session) ReadReauthorized(ctx context.Context, need access.Scope, fn func(kv.Reader) error) error {
	return s.Read(ctx, need, func(r kv.Reader) error {
		if err := s.checkCallerUnchanged(kv.Unmetered(r)); err != nil {
			return err
		}
		return fn(r)
	})
}

// ReadFeed reads the batch that follows a cursor, and charges its memory to the session. Recent changes
// are decoded once for all of the node's consumers.
func (s *Session) ReadFeed(r kv.Reader, query feed.Query, after feed.Cursor) (feed.Batch, error) {
	query.Tail = s.node.tail
	batch, err := query.Read(kv.Unmetered(r), after)
	if err != nil {
		return batch, err
	}
	return batch, s.Hold(batch.Bytes())
}

// subscription is the state of one sequence that FollowKinds has returned.
type subscription struct {
	session  *Session
	query    feed.Query
	listener *engine.Listener
	// atHead is true if the last read reached the feed's newest commit.
	atHead bool
}

// next waits for the changes that follow a cursor. It returns an empty batch when a heartbeat is due.
func (s *subscription) next(ctx context.Context, after feed.Cursor) (feed.Batch, error) {
	batch := feed.Batch{Cursor: after}
	heartbeatAt := time.Now().Add(heartbeatInterval)
	for ctx.Err() == nil {
		if err := s.await(ctx, heartbeatAt); err != nil {
			return batch, err
		}

		err := s.session.node.engine.View(func(r kv.Reader) (err error) {
			if err := s.session.checkCallerUnchanged(r); err != nil {
				return err
			}
			head, _ := feed.Head(r)
			batch, err = s.session.ReadFeed(r, s.query, batch.Cursor)
			s.atHead = !batch.Cursor.Before(head)
			return err
		})
		if err != nil || len(batch.Changes) > 0 || !time.Now().Before(heartbeatAt) {
			return batch, err
		}
	}
	return batch, nil
}

// await returns when there may be more to read, or when it is time to check the caller's token or to send a
// heartbeat. It fails if this node is stopping, or is cut off from the majority.
func (s *subscription) await(ctx context.Context, heartbeatAt time.Time) error {
	n := s.session.node
	lead := n.store.Leadership()
	if s.atHead && !isCutOff(lead) {
		timeout := min(recheckInterval, time.Until(heartbeatAt))
		if lead.Leader == "" {
			timeout = min(timeout, timeUntilCutOff(lead))
		}
		select {
		case <-s.listener.Changed:
		case <-time.After(timeout):
		case <-lead.Lasting.Done():
		case <-ctx.Done():
		case <-n.running.Done():
		}
	}

	if n.running.Err() != nil {
		return errStopping
	}
	if isCutOff(n.store.Leadership()) {
		return errCutOff
	}
	return nil
}
