package feedsvc

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// bootstrapPageRecords is how many records a stream sends in one batch during a bootstrap.
const bootstrapPageRecords = 1000

// Reader reads the selected changes for one caller.
type Reader struct {
	*Selector
	Session *cluster.Session
	loaders map[feed.Kind]Loader
}

// keep reports whether a stored change could match the selection, and the caller is allowed to see it. It also removes
// from the change any parts that the caller may not see.
func (r Reader) keep(stored *feed.Change) bool {
	caller := r.Session.Caller()
	if !caller.May(stored.Needs) || !r.maySelect(stored) {
		return false
	}
	return stored.Op == feed.Snapshot || Redact(caller, stored)
}

// VisibleKinds returns the selected kinds in which the caller may see at least some records. Changes of other kinds do
// not wake the reader, and its cursor does not expire when they are trimmed from the feed.
func (r Reader) VisibleKinds() []feed.Kind {
	kinds := []feed.Kind{} // nil would stand for all kinds
	for _, source := range sources() {
		if r.wants(source.Kind) && r.Session.Caller().May(access.Partly(source.Needs(""))) {
			kinds = append(kinds, source.Kind)
		}
	}
	return kinds
}

// Start returns the cursor to read from. That is after, or the head of the feed if after is nil. If bootstrap is true
// and after is nil or has expired, Start returns the cursor that begins a bootstrap instead.
func (r Reader) Start(ctx context.Context, after *feed.Cursor, bootstrap bool) (feed.Cursor, error) {
	start, err := r.Session.FeedStart(ctx, access.Any, after, r.VisibleKinds())
	hasNoCursor := after == nil && err == nil
	if bootstrap && (hasNoCursor || fault.CodeOf(err) == fault.CursorExpired) {
		return feed.Origin(), nil
	}
	return start, err
}

// Next returns one or two batches that follow a cursor, without waiting. The first holds whole commits, and its number
// of changes is roughly limited by most. The second comes only in a bootstrap that has caught up with the feed. It
// holds the next existing records, and most limits their number too.
func (r Reader) Next(ctx context.Context, from feed.Cursor, most int) ([]*Batch, error) {
	var stored []feed.Batch
	var head feed.Cursor
	err := r.Session.ReadReauthorized(ctx, access.Any, func(state kv.Reader) (err error) {
		head, _ = feed.Head(state)
		stored, err = r.readStored(state, head, from, most)
		return err
	})
	if err != nil {
		return nil, err
	}

	batches := make([]*Batch, len(stored))
	for i := range stored {
		batch, err := r.expand(ctx, from, stored[i])
		if err != nil {
			return nil, err
		}
		batch.Reset = from == feed.Origin()
		batch.More = batch.Cursor.Before(head) || batch.Bootstrapping()
		batches[i] = batch
	}
	return batches, nil
}

// readStored returns the batches of Next, before they are unpacked and filtered.
func (r Reader) readStored(state kv.Reader, head, from feed.Cursor, most int) ([]feed.Batch, error) {
	if from == feed.Origin() {
		return []feed.Batch{{Cursor: progress{source: 1}.at(head)}}, nil
	}

	keep := func(change *feed.Change) bool { return r.keep(change) && mayHaveRecord(from, change) }
	commits, err := r.Session.ReadFeed(state, feed.Query{Kinds: r.VisibleKinds(), Keep: keep, Most: most}, from)
	if err != nil {
		return nil, err
	}
	if from.Scan == "" || commits.Cursor.Before(head) {
		return []feed.Batch{commits}, nil
	}

	piece := r.readPiece(kv.Unmetered(state), commits.Cursor, most)
	return []feed.Batch{commits, piece}, r.Session.Hold(piece.Bytes())
}

// Page is Next with its batches joined into one.
func (r Reader) Page(ctx context.Context, from feed.Cursor, most int) (*Batch, error) {
	batches, err := r.Next(ctx, from, most)
	if err != nil {
		return nil, err
	}
	if len(batches) == 1 {
		return batches[0], nil
	}
	commits, piece := batches[0], batches[1]
	piece.Changes = slices.Concat(commits.Changes, piece.Changes)
	return piece, nil
}

// Stream yields the batches after a cursor, and waits for new ones. The first batch is empty, and tells the consumer
// its cursor. The stream ends when ctx ends, or after an error.
func (r Reader) Stream(ctx context.Context, from feed.Cursor) iter.Seq2[*Batch, error] {
	return func(yield func(*Batch, error) bool) {
		if from.Scan != "" {
			var finished bool
			from, finished = r.streamBootstrap(ctx, from, yield)
			if !finished {
				return
			}
		}
		r.streamLive(ctx, from, yield)
	}
}

// streamBootstrap yields the rest of a bootstrap, and returns the cursor at which it has finished.
func (r Reader) streamBootstrap(
	ctx context.Context, from feed.Cursor, yield func(*Batch, error) bool,
) (_ feed.Cursor, finished bool) {
	// Send the empty first batch. A new bootstrap needs none, since its first page is empty anyway.
	if from != feed.Origin() && !yield(&Batch{Cursor: from, More: true}, nil) {
		return from, false
	}
	for from.Scan != "" {
		r.Session.Release()
		batch, err := r.Page(ctx, from, bootstrapPageRecords)
		if !yield(batch, err) || err != nil {
			return from, false
		}
		from = batch.Cursor
	}
	return from, true
}

// streamLive yields the commits after a cursor, and waits for more.
func (r Reader) streamLive(ctx context.Context, from feed.Cursor, yield func(*Batch, error) bool) {
	live, err := r.Session.FollowKinds(ctx, access.Any, &from, r.VisibleKinds(), r.keep)
	if err != nil {
		yield(nil, err)
		return
	}
	var lastSent time.Time
	for stored, err := range live {
		if err != nil {
			yield(nil, err)
			return
		}
		batch, err := r.expand(ctx, from, stored)
		if err != nil {
			yield(nil, err)
			return
		}
		// A batch whose changes have all been filtered out only moves the cursor, so at most one is sent each second.
		filteredOut := len(batch.Changes) == 0 && len(stored.Changes) > 0
		if filteredOut && time.Since(lastSent) < time.Second {
			continue
		}
		lastSent = time.Now()
		if !yield(batch, nil) {
			return
		}
	}
}
