package resolvers

import (
	"context"
	"slices"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

func (r subscription) EventsAdded(
	ctx context.Context, table string, filter *where.Input, words *string, after *feed.Cursor,
) (<-chan *graph.EventBatch, error) {
	// Report a missing table or a bad filter before the stream starts.
	if _, err := query(r).EventAnalytics(ctx, table, filter, words); err != nil {
		return nil, err
	}
	batches, err := follow(ctx, events.ReadScope(table), after, events.Kind, func(change *feed.Change) bool {
		return change.Key == table
	})
	if err != nil {
		return nil, err
	}

	eventBatches := mapBatches(batches, func(b feed.Batch) (*graph.EventBatch, error) {
		// The filter is compiled for each batch, so that a condition such as last('1h') moves with the time.
		selection, err := toSelection(table, filter, words, where.InStream(session(ctx).Now()))
		if err != nil {
			return nil, err
		}
		lists, err := r.Analytics.EventsOfChanges(ctx, session(ctx), b.Changes, selection.Where)
		if err != nil {
			return nil, err
		}
		added := mapSlice(slices.Concat(lists...), func(e eventsvc.NumberedEvent) column.Event { return e.Event })
		return &graph.EventBatch{Cursor: b.Cursor, Events: wrapEvents(table, added)}, nil
	})
	return stream(ctx, eventBatches, unchanged), nil
}
