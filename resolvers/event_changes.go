package resolvers

import (
	"context"
	"encoding/json"
	"iter"
	"slices"
	"time"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/analytics"
	"github.com/graft/graft/internal/column"
	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/jsonv"
)

// eventsOf returns for each change the events that it has stored, as far as they pass a filter and are still
// kept. It makes one query for each table.
func (r *root) eventsOf(ctx context.Context, changes []*feed.Change, where filter.Filter) ([][]column.Event, error) {
	runs, tables := each(changes, events.RunOf), map[uint64]analytics.Selection{}
	for i, run := range runs {
		if run == nil {
			continue
		}
		if _, seen := tables[run.Table]; !seen {
			tables[run.Table] = analytics.Selection{Table: changes[i].Key, Where: where, Within: new(*run)}
		}
		tables[run.Table].Within.To = run.To
	}
	found := map[uint64]map[uint64]column.Event{}
	for id, selection := range tables {
		var err error
		if found[id], err = r.Analytics.All(ctx, session(ctx), selection); err != nil && fault.CodeOf(err) != fault.NotFound {
			return nil, err
		}
	}
	return each(runs, func(run *events.Run) (list []column.Event) {
		for number := value(run).From; number < value(run).To; number++ {
			if event, ok := found[run.Table][number]; ok {
				list = append(list, event)
			}
		}
		return list
	}), nil
}

// eventChange returns the change of one event that a stored change stands for.
func eventChange(stored *feed.Change, event column.Event) *feed.Change {
	change := *stored
	change.Key, change.Packed = stored.Key+"/"+event.ID, nil
	change.After = jsonv.MustEncode(map[string]any{"id": event.ID, "timestamp": time.UnixMilli(event.UnixMilli).UTC(), "data": json.RawMessage(event.Data)})
	return &change
}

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

func (r subscription) EventsAdded(ctx context.Context, table string, where *graph.Filter, search *string, after *feed.Cursor) (<-chan *graph.EventBatch, error) {
	if _, err := query(r).EventAnalytics(ctx, table, where, search); err != nil {
		return nil, err
	}
	batches, err := follow(ctx, events.ReadScope(table), after, func(change *feed.Change) bool { return change.Kind == events.Kind && change.Key == table })
	if err != nil {
		return nil, err
	}
	return stream(ctx, convert(batches, func(b feed.Batch) (*graph.EventBatch, error) {
		selection, err := toSelection(table, where, search) // anew, so that last('1h') moves with the time
		if err != nil {
			return nil, err
		}
		lists, err := r.eventsOf(ctx, b.Changes, selection.Where)
		return &graph.EventBatch{Cursor: b.Cursor, Events: wrapEvents(table, slices.Concat(lists...))}, err
	}), func(b *graph.EventBatch) *graph.EventBatch { return b }), nil
}
