package resolvers

import (
	"context"
	"iter"
	"slices"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// convert has each batch converted, until that fails.
func convert[V any](batches iter.Seq2[feed.Batch, error], fn func(feed.Batch) (V, error)) iter.Seq2[V, error] {
	return func(yield func(V, error) bool) {
		for batch, err := range batches {
			var converted V
			if err == nil {
				converted, err = fn(batch)
			}
			if !yield(converted, err) || err != nil {
				return
			}
		}
	}
}

func (r subscription) EventsAdded(ctx context.Context, table string, where *fql.Input, search *string, after *feed.Cursor) (<-chan *graph.EventBatch, error) {
	if _, err := query(r).EventAnalytics(ctx, table, where, search); err != nil {
		return nil, err
	}
	batches, err := follow(ctx, events.ReadScope(table), after, events.Kind, func(change *feed.Change) bool { return change.Key == table })
	if err != nil {
		return nil, err
	}
	return stream(ctx, convert(batches, func(b feed.Batch) (*graph.EventBatch, error) {
		selection, err := toSelection(table, where, search, fql.InStream(session(ctx).Now())) // anew, so that last('1h') moves with the time
		if err != nil {
			return nil, err
		}
		lists, err := r.Analytics.OfChanges(ctx, session(ctx), b.Changes, selection.Where)
		added := each(slices.Concat(lists...), func(event eventsvc.Numbered) column.Event { return event.Event })
		return &graph.EventBatch{Cursor: b.Cursor, Events: wrapEvents(table, added)}, err
	}), func(b *graph.EventBatch) *graph.EventBatch { return b }), nil
}
