package feedsvc

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Loader unpacks packed changes that hold only a reference to their data, such as a range of event numbers. Each Loader
// handles one kind. It gets a whole batch, so that it can load each piece of data once. Element i of its result lists
// the changes that stored[i] stands for, and is nil if stored[i] is of another kind.
type Loader func(ctx context.Context, session *cluster.Session, stored []*feed.Change) ([][]*feed.Change, error)

// expand unpacks a batch of stored changes, and returns the selected ones. from is the cursor before the batch.
func (r Reader) expand(ctx context.Context, from feed.Cursor, stored feed.Batch) (*Batch, error) {
	loaded, err := r.load(ctx, stored.Changes)
	if err != nil {
		return nil, err
	}

	batch := &Batch{Cursor: stored.Cursor, Passed: stored.Passed, Changes: make([]*Change, 0, len(stored.Changes))}
	for i, change := range stored.Changes {
		parts := stored.Changes[i : i+1]
		packed := change.Packed != nil
		if packed && loaded[change.Kind] != nil {
			parts = loaded[change.Kind][i]
		} else if packed {
			parts, err = r.unpack(ctx, change)
			if err != nil {
				return nil, err
			}
		}

		if err := r.moveTo(r.timeOf(change)); err != nil {
			return nil, err
		}
		for _, part := range parts {
			if selected := r.judge(part, packed); selected != nil && mayHaveRecord(from, part) {
				batch.Changes = append(batch.Changes, selected)
			}
		}
	}
	return batch, nil
}

// load runs a kind's Loader if the batch holds a packed change of that kind. It returns the results by kind.
func (r Reader) load(ctx context.Context, stored []*feed.Change) (map[feed.Kind][][]*feed.Change, error) {
	var loaded map[feed.Kind][][]*feed.Change
	for _, change := range stored {
		if change.Packed == nil || r.loaders[change.Kind] == nil || loaded[change.Kind] != nil {
			continue
		}
		parts, err := r.loaders[change.Kind](ctx, r.Session, stored)
		if err != nil {
			return nil, err
		}
		if loaded == nil {
			loaded = map[feed.Kind][][]*feed.Change{}
		}
		loaded[change.Kind] = parts
	}
	return loaded, nil
}

// unpack asks a packed change's domain for the changes that it stands for. The state may be newer than the change, so
// the domain reads only records that never change, such as revisions.
func (r Reader) unpack(ctx context.Context, packed *feed.Change) ([]*feed.Change, error) {
	indirect := r.matchers[packed.Kind].Indirect
	return cluster.Read(ctx, r.Session, access.Any, func(state kv.Reader) ([]*feed.Change, error) {
		return describe(packed.Kind).Unpack(state, packed, indirect), nil
	})
}

// timeOf returns the time from which a filter's last() counts back for a change. That is the time of the change's
// commit, or the present for a record of a bootstrap.
func (r Reader) timeOf(change *feed.Change) time.Time {
	if change.Op == feed.Snapshot {
		return r.Session.Now().Truncate(time.Second) // so that the filter is not compiled anew for each record
	}
	return time.UnixMilli(change.UnixMilli)
}
