package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/feedsvc"
)

// maxChangesPerPage is the largest value that the query changePage accepts for its argument "first".
const maxChangesPerPage = 10_000

// openFeed returns a reader of the selected changes, and the cursor that reading starts at.
func (r *root) openFeed(
	ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string, filter *where.Input, bootstrap bool,
) (feedsvc.Reader, feed.Cursor, error) {
	selector, selectErr := feedsvc.Select(kinds, orZero(keyPrefix), filter)
	if selector == nil { // a selection that is too large has no selector
		if _, err := session(ctx).Authorize(ctx, access.Any); err != nil {
			return feedsvc.Reader{}, feed.Cursor{}, err
		}
		return feedsvc.Reader{}, feed.Cursor{}, selectErr
	}

	reader := r.Feed.Reader(session(ctx), selector)
	// Start also runs for an invalid selection, so that a missing scope is reported first.
	start, err := reader.Start(ctx, after, bootstrap)
	if err != nil {
		return reader, start, err
	}
	return reader, start, selectErr
}

func (r subscription) Changes(
	ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string, filter *where.Input, bootstrap bool,
) (<-chan *feedsvc.Batch, error) {
	reader, start, err := r.openFeed(ctx, after, kinds, keyPrefix, filter, bootstrap)
	if err != nil {
		return nil, err
	}
	return stream(ctx, reader.Stream(ctx, start), unchanged), nil
}

func (r query) ChangePage(
	ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string, filter *where.Input, bootstrap bool,
	first int32,
) (*feedsvc.Batch, error) {
	reader, start, err := r.openFeed(ctx, after, kinds, keyPrefix, filter, bootstrap)
	if err != nil {
		return nil, err
	}
	// By default a subscription starts from now, but a page starts at the oldest change that is kept.
	if after == nil && !bootstrap {
		start, err = cluster.Read(ctx, session(ctx), access.Any, func(state kv.Reader) (feed.Cursor, error) {
			return feed.Query{Kinds: reader.VisibleKinds()}.Oldest(state), nil
		})
		if err != nil {
			return nil, err
		}
	}
	if err := fault.CheckRange("first", &first, 1, maxChangesPerPage); err != nil {
		return nil, err
	}
	return reader.Page(ctx, start, int(first))
}

func (query) FeedRetention(ctx context.Context) (*graph.FeedRetention, error) {
	return cluster.Read(ctx, session(ctx), access.Admin, func(state kv.Reader) (*graph.FeedRetention, error) {
		retention := feed.RetentionOf(state)
		return &graph.FeedRetention{
			Age:       retention.Age,
			Bytes:     retention.Bytes,
			UsedBytes: feed.Bytes(state),
			Oldest:    feed.Oldest(state),
		}, nil
	})
}

func (r mutation) SetFeedRetention(
	ctx context.Context, age *time.Duration, bytes *int64,
) (*graph.FeedRetention, error) {
	if _, err := cluster.Write(ctx, session(ctx), propagation.SetRetention{Age: age, Bytes: bytes}); err != nil {
		return nil, err
	}
	return query(r).FeedRetention(ctx)
}

func (subscription) HostChanged(
	ctx context.Context, after *feed.Cursor, namePrefix *string,
) (<-chan *graph.HostChangeBatch, error) {
	hasPrefix := func(name string) bool { return feedsvc.HasPrefix(hosts.HostKind, name, orZero(namePrefix)) }
	batches, err := follow(ctx, hosts.ReadHosts(), after, hosts.HostKind, func(change *feed.Change) bool {
		// When a tag changes, the effects on all its hosts are packed into one change. This subscription skips those.
		if change.Packed != nil {
			return false
		}
		return hasPrefix(change.Key) || change.OldKey != "" && hasPrefix(change.OldKey)
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, func(b feed.Batch) *graph.HostChangeBatch {
		return &graph.HostChangeBatch{Cursor: b.Cursor, Changes: wrapAsGroup(b.Changes, wrapHostChange)}
	}), nil
}

func wrapHostChange(change *feed.Change, member batch.Member[*feed.Change]) *graph.HostChange {
	return &graph.HostChange{Op: change.Op, Name: change.Key, PreviousName: nilIfZero(change.OldKey), Cohort: member}
}

func (r hostChange) Host(ctx context.Context, change *graph.HostChange) (*graph.Host, error) {
	fetch := inventoryFetch(r.root, hostsScope, (*hosts.Inventory).HostAfter, wrapHosts)
	return batch.Load(ctx, change.Cohort, relation{field: "host"}, fetch)
}
