// Package feedsvc reads the feed for its consumers: it unpacks and filters the changes, leads from the current state
// into them, and serves the members of groups. docs/guides/changes.md describes what they see.
//
// A consumer is no more than a cursor. Each step reads a bounded piece behind that in one short view.
package feedsvc

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Change is one that has been selected.
type Change struct {
	*feed.Change
	// Entered is set if the record was not selected before, and Left if it still exists and is not selected now.
	Entered, Left bool
}

// ID rises with the changes, as a string, and is the same on every node.
func (c *Change) ID() string { return fmt.Sprintf("%s%08x%012x", c.Cursor, c.Index, c.Part) }

// At returns when it was committed.
func (c *Change) At() time.Time { return time.UnixMilli(c.UnixMilli).UTC() }

// PreviousKey returns nil unless it is a rename.
func (c *Change) PreviousKey() *string {
	if c.OldKey == "" {
		return nil
	}
	return &c.OldKey
}

// Gone reports whether the record is not among those selected any more.
func (c *Change) Gone() bool {
	return c.Left || c.Op == feed.Deleted || c.Op == feed.Expired || c.Op == feed.Evicted
}

// Batch is whole commits, or a part of the state, and the cursor behind that.
type Batch struct {
	Cursor  feed.Cursor
	Changes []*Change
	// Reset starts a bootstrap.
	Reset bool
	// More is set if there is more to read already. Passed is set if it has gone past any stored change.
	More, Passed bool
}

// Bootstrapping reports whether there is more of the state to come.
func (b *Batch) Bootstrapping() bool { return b.Cursor.Scan != "" }

// Reader reads a selection for one caller.
type Reader struct {
	*Selector
	Session *cluster.Session
	loaders map[feed.Kind]Loader
}

func (r Reader) keep(stored *feed.Change) bool {
	caller := r.Session.Caller()
	return caller.May(stored.Needs) && r.maySelect(stored) && (stored.Op == feed.Snapshot || Redact(caller, stored))
}

// VisibleKinds returns the selected kinds of which the caller may see any record. Changes of other kinds
// do not wake the reader, and their trimming does not expire its cursor.
func (r Reader) VisibleKinds() []feed.Kind {
	kinds := []feed.Kind{}
	for _, source := range sources() {
		if r.wants(source.Kind) && r.Session.Caller().May(access.Partly(source.Needs(""))) {
			kinds = append(kinds, source.Kind)
		}
	}
	return kinds
}

// Start returns where to read from: behind a cursor, or else from now. With bootstrap, it is from the current state
// unless there is a cursor that can be honoured.
func (r Reader) Start(ctx context.Context, after *feed.Cursor, bootstrap bool) (feed.Cursor, error) {
	start, err := r.Session.FeedStart(ctx, access.Any, after, r.VisibleKinds())
	if bootstrap && (after == nil && err == nil || fault.CodeOf(err) == fault.CursorExpired) {
		return feed.Origin(), nil
	}
	return start, err
}

// Next returns what follows a cursor, without waiting: commits until they have most changes, and in a bootstrap, once
// those have reached the present, also a batch with up to so many records.
func (r Reader) Next(ctx context.Context, from feed.Cursor, most int) ([]*Batch, error) {
	var stored []feed.Batch
	var head feed.Cursor
	err := r.Session.ReadReauthorized(ctx, access.Any, func(state kv.Reader) error {
		if head, _ = feed.Head(state); from == feed.Origin() {
			stored = append(stored, feed.Batch{Cursor: firstPlace(head)})
			return nil
		}
		keep := func(change *feed.Change) bool { return r.keep(change) && hasBegun(from, change) }
		commits, err := r.Session.ReadFeed(state, feed.Query{Kinds: r.VisibleKinds(), Keep: keep, Most: most}, from)
		stored = append(stored, commits)
		if err != nil || from.Scan == "" || commits.Cursor.Before(head) {
			return err
		}
		piece := r.scan(kv.Unmetered(state), commits.Cursor, most)
		stored = append(stored, piece)
		return r.Session.Hold(piece.Bytes())
	})
	batches := make([]*Batch, len(stored))
	for i := 0; i < len(stored) && err == nil; i++ {
		if batches[i], err = r.expand(ctx, from, stored[i]); err == nil {
			batches[i].Reset, batches[i].More = from == feed.Origin(), stored[i].Cursor.Before(head) || stored[i].Cursor.Scan != ""
		}
	}
	return batches, err
}

// Page is Next as one batch.
func (r Reader) Page(ctx context.Context, from feed.Cursor, most int) (*Batch, error) {
	batches, err := r.Next(ctx, from, most)
	if err != nil {
		return nil, err
	} else if len(batches) > 1 {
		batches[1].Changes = append(batches[0].Changes, batches[1].Changes...)
	}
	return batches[len(batches)-1], nil
}

// Stream returns the batches from a start on, of which the first is empty. It ends with ctx or with an error.
func (r Reader) Stream(ctx context.Context, from feed.Cursor) iter.Seq2[*Batch, error] {
	const pageRecords = 1000
	return func(yield func(*Batch, error) bool) {
		if from.Scan != "" && from != feed.Origin() && !yield(&Batch{Cursor: from, More: true}, nil) {
			return
		}
		for from.Scan != "" {
			r.Session.Release()
			batch, err := r.Page(ctx, from, pageRecords)
			if !yield(batch, err) || err != nil {
				return
			}
			from = batch.Cursor
		}
		live, err := r.Session.FollowKinds(ctx, access.Any, &from, r.VisibleKinds(), r.keep)
		if err != nil {
			yield(nil, err)
			return
		}
		var sent time.Time
		for stored, err := range live {
			var batch *Batch
			if err == nil {
				batch, err = r.expand(ctx, from, stored)
			}
			// What only the filter has turned down moves the cursor once a second.
			if err == nil && len(batch.Changes) == 0 && len(stored.Changes) > 0 && time.Since(sent) < time.Second {
				continue
			}
			if sent = time.Now(); !yield(batch, err) || err != nil {
				return
			}
		}
	}
}
