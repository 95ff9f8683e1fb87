package resolvers

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/eventsvc/fql"
	"github.com/graft/graft/internal/service/feedsvc"
)

// follow is Session.FollowKinds for one kind, under the template of the caller's client.
func follow(ctx context.Context, need access.Scope, after *feed.Cursor, kind feed.Kind, keep func(*feed.Change) bool) (iter.Seq2[feed.Batch, error], error) {
	s := session(ctx)
	return s.FollowKinds(ctx, need, after, []feed.Kind{kind}, func(change *feed.Change) bool {
		return keep(change) && feedsvc.Redact(s.Caller(), change)
	})
}

// whenDifferent reads a list after each batch, and returns it at first and whenever it differs.
func whenDifferent[T any](ctx context.Context, batches iter.Seq2[feed.Batch, error], need access.Scope, read func(kv.Reader) ([]T, error), same func(a, b T) bool) iter.Seq2[[]T, error] {
	return func(yield func([]T, error) bool) {
		var shown []T
		for _, err := range batches {
			list := []T{}
			if err == nil {
				err = session(ctx).ReadReauthorized(ctx, need, func(state kv.Reader) error {
					items, err := read(state)
					list = append(list, items...)
					return err
				})
			}
			if (err != nil || shown == nil || !slices.EqualFunc(list, shown, same)) && !yield(list, err) {
				return
			}
			shown = list
		}
	}
}

// reader returns one, and where it starts.
func (r *root) reader(ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string, where *fql.Input, bootstrap bool) (feedsvc.Reader, feed.Cursor, error) {
	selector, invalid := feedsvc.Select(kinds, value(keyPrefix), where)
	reader := r.Feed.Reader(session(ctx), selector)
	start, err := reader.Start(ctx, after, bootstrap)
	return reader, start, cmp.Or(err, invalid)
}

func (r subscription) Changes(ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string, where *fql.Input, bootstrap bool) (<-chan *feedsvc.Batch, error) {
	reader, start, err := r.reader(ctx, after, kinds, keyPrefix, where, bootstrap)
	if err != nil {
		return nil, err
	}
	return stream(ctx, reader.Stream(ctx, start), func(b *feedsvc.Batch) *feedsvc.Batch { return b }), nil
}

func (r query) ChangePage(ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string, where *fql.Input, bootstrap bool, first int32) (*feedsvc.Batch, error) {
	reader, start, err := r.reader(ctx, after, kinds, keyPrefix, where, bootstrap)
	if err == nil && after == nil && !bootstrap {
		start, err = readAt(ctx, access.Any, func(state kv.Reader, _ engine.Instant) (feed.Cursor, error) {
			return feed.Query{Kinds: reader.VisibleKinds()}.Oldest(state), nil
		})
	}
	if err = cmp.Or(err, fault.CheckRange("first", &first, 1, 10_000)); err != nil {
		return nil, err
	}
	return reader.Page(ctx, start, int(first))
}

func (query) FeedRetention(ctx context.Context) (*graph.FeedRetention, error) {
	return readAt(ctx, access.Admin, func(state kv.Reader, _ engine.Instant) (*graph.FeedRetention, error) {
		keep := feed.RetentionOf(state)
		return &graph.FeedRetention{Age: keep.Age, Bytes: keep.Bytes, UsedBytes: feed.Bytes(state), Oldest: feed.Oldest(state)}, nil
	})
}

func (r mutation) SetFeedRetention(ctx context.Context, age *time.Duration, bytes *int64) (*graph.FeedRetention, error) {
	if _, err := cluster.Write(ctx, session(ctx), propagation.SetRetention{Age: age, Bytes: bytes}); err != nil {
		return nil, err
	}
	return query(r).FeedRetention(ctx)
}

func (subscription) HostChanged(ctx context.Context, after *feed.Cursor, namePrefix *string) (<-chan *graph.HostChangeBatch, error) {
	batches, err := follow(ctx, hosts.ReadHosts(), after, hosts.HostKind, func(change *feed.Change) bool {
		return change.Packed == nil &&
			(feedsvc.HasPrefix(change.Kind, change.Key, value(namePrefix)) || feedsvc.HasPrefix(change.Kind, cmp.Or(change.OldKey, change.Key), value(namePrefix)))
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, func(b feed.Batch) *graph.HostChangeBatch {
		return &graph.HostChangeBatch{Cursor: b.Cursor, Changes: enrol(b.Changes, func(c *feed.Change, m batch.Member[*feed.Change]) *graph.HostChange {
			return &graph.HostChange{Op: c.Op, Name: c.Key, PreviousName: optional(c.OldKey), Cohort: m}
		})}
	}), nil
}

func (r hostChange) Host(ctx context.Context, c *graph.HostChange) (*graph.Host, error) {
	return batch.Load(ctx, c.Cohort, relation{field: "host"}, fromInventory(r.root, needHosts, (*hosts.Inventory).HostAfter, wrapHosts))
}
