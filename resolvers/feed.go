package resolvers

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/cohort"
	"github.com/graft/graft/internal/column"
)

// hasPrefix matches a rename by either key. Hosts' names match in any case, as everywhere.
func hasPrefix(change *feed.Change, prefix string) bool {
	key, old := change.Key, change.OldKey
	if change.Kind == hosts.HostKind {
		key, old, prefix = strings.ToLower(key), strings.ToLower(old), strings.ToLower(prefix)
	}
	return strings.HasPrefix(key, prefix) || strings.HasPrefix(old, prefix)
}

// unpack returns the changes that a stored one stands for, as far as their keys have a prefix.
func unpack(stored *feed.Change, itsEvents []column.Event, prefix string) []*feed.Change {
	changes := []*feed.Change{stored}
	if stored.Kind == queue.Kind {
		changes = queue.Unpack(stored)
	} else if events.RunOf(stored) != nil {
		changes = each(itsEvents, func(event column.Event) *feed.Change { return eventChange(stored, event) })
	}
	return slices.DeleteFunc(changes, func(change *feed.Change) bool { return !hasPrefix(change, prefix) })
}

// follow is Session.Follow under the template of the caller's client.
func follow(ctx context.Context, need access.Scope, after *feed.Cursor, keep func(*feed.Change) bool) (iter.Seq2[feed.Batch, error], error) {
	s := session(ctx)
	return s.Follow(ctx, need, after, func(change *feed.Change) bool { return keep(change) && accounts.Redact(s.Caller(), change) })
}

// whenDifferent reads a list after each batch, and returns it at first and whenever it differs.
func whenDifferent[T any](ctx context.Context, batches iter.Seq2[feed.Batch, error], need access.Scope, read func(kv.Reader) ([]T, error), same func(a, b T) bool) iter.Seq2[[]T, error] {
	return func(yield func([]T, error) bool) {
		var shown []T
		for _, err := range batches {
			list := []T{}
			if err == nil {
				err = session(ctx).ReadFollowing(ctx, need, func(state kv.Reader) error {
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

// mayHave reports whether a stored change may stand for some whose keys have a prefix.
func mayHave(stored *feed.Change, prefix string) bool {
	if stored.Kind == events.Kind {
		return strings.HasPrefix(stored.Key, prefix) || strings.HasPrefix(prefix, stored.Key+"/")
	}
	return prefix == "" || len(unpack(stored, nil, prefix)) > 0
}

func (r subscription) Changes(ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string) (<-chan *graph.ChangeBatch, error) {
	batches, err := follow(ctx, access.Any, after, func(change *feed.Change) bool {
		return (kinds == nil || slices.Contains(kinds, change.Kind)) && mayHave(change, value(keyPrefix))
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, convert(batches, func(b feed.Batch) (*graph.ChangeBatch, error) {
		batch := &graph.ChangeBatch{Cursor: b.Cursor}
		lists, err := r.eventsOf(ctx, b.Changes, nil)
		for i, list := range lists {
			for _, change := range unpack(b.Changes[i], list, value(keyPrefix)) {
				batch.Changes = append(batch.Changes, &graph.Change{Change: change})
			}
		}
		return batch, err
	}), func(b *graph.ChangeBatch) *graph.ChangeBatch { return b }), nil
}

func (subscription) HostChanged(ctx context.Context, after *feed.Cursor, namePrefix *string) (<-chan *graph.HostChangeBatch, error) {
	batches, err := follow(ctx, hosts.ReadHosts(), after, func(change *feed.Change) bool {
		return change.Kind == hosts.HostKind && hasPrefix(change, value(namePrefix))
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, func(b feed.Batch) *graph.HostChangeBatch {
		return &graph.HostChangeBatch{Cursor: b.Cursor, Changes: enrol(b.Changes, func(c *feed.Change, m cohort.Member[*feed.Change]) *graph.HostChange {
			return &graph.HostChange{Op: c.Op, Name: c.Key, PreviousName: optional(c.OldKey), Cohort: m}
		})}
	}), nil
}

func (r hostChange) Host(ctx context.Context, c *graph.HostChange) (*graph.Host, error) {
	return cohort.Load(ctx, c.Cohort, relation{field: "host"}, batch(r.root, needHosts, (*hosts.Inventory).HostAfter, wrapHosts))
}
