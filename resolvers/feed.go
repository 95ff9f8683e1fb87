package resolvers

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/cohort"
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
func unpack(stored *feed.Change, prefix string) []*feed.Change {
	changes := []*feed.Change{stored}
	if stored.Kind == queue.Kind {
		changes = queue.Unpack(stored)
	}
	return slices.DeleteFunc(changes, func(change *feed.Change) bool { return !hasPrefix(change, prefix) })
}

// follow is Session.Follow under the template of the caller's client.
func follow(ctx context.Context, need access.Scope, after *feed.Cursor, keep func(*feed.Change) bool) (iter.Seq2[feed.Batch, error], error) {
	s := session(ctx)
	return s.Follow(ctx, need, after, func(change *feed.Change) bool { return keep(change) && accounts.Redact(s.Caller(), change) })
}

func (subscription) Changes(ctx context.Context, after *feed.Cursor, kinds []feed.Kind, keyPrefix *string) (<-chan *graph.ChangeBatch, error) {
	batches, err := follow(ctx, access.Any, after, func(change *feed.Change) bool {
		return (kinds == nil || slices.Contains(kinds, change.Kind)) && (keyPrefix == nil || len(unpack(change, *keyPrefix)) > 0)
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, func(b feed.Batch) *graph.ChangeBatch {
		changes := slices.Concat(each(b.Changes, func(c *feed.Change) []*feed.Change { return unpack(c, value(keyPrefix)) })...)
		return &graph.ChangeBatch{Cursor: b.Cursor, Changes: each(changes, func(c *feed.Change) *graph.Change { return &graph.Change{Change: c} })}
	}), nil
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
