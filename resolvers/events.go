package resolvers

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

func wrapEvent(table string, event column.Event) *graph.Event {
	return &graph.Event{
		Table:     table,
		ID:        event.ID,
		Timestamp: time.UnixMilli(event.UnixMilli),
		Data:      json.RawMessage(event.Data),
	}
}

func wrapEvents(table string, list []column.Event) []*graph.Event {
	return mapSlice(list, func(event column.Event) *graph.Event { return wrapEvent(table, event) })
}

func (mutation) IngestEvents(ctx context.Context, command events.Ingest) (*graph.IngestResult, error) {
	result, err := cluster.Write(ctx, session(ctx), command)
	return &graph.IngestResult{Ingested: result, Batch: command}, err
}

func (r query) Event(ctx context.Context, table, id string) (*graph.Event, error) {
	found, err := r.Analytics.Get(ctx, session(ctx), table, []string{id})
	if err != nil || found[0] == nil {
		return nil, err
	}
	return wrapEvent(table, *found[0]), nil
}

func (r entity) findEvents(ctx context.Context, keys []*graph.EventRepresentation) ([]*graph.Event, error) {
	return batch.All(ctx, keys, r.fetchEvents)
}

// fetchEvents makes one look-up for each table. The events of a table that does not exist are nil.
func (r entity) fetchEvents(ctx context.Context, keys []*graph.EventRepresentation) ([]*graph.Event, error) {
	r.Batches.Inc()
	positionsByTable := map[string][]int{}
	for i, key := range keys {
		table := orZero(key.Table)
		positionsByTable[table] = append(positionsByTable[table], i)
	}

	all := make([]*graph.Event, len(keys))
	for table, positions := range positionsByTable {
		ids := mapSlice(positions, func(i int) string { return orZero(keys[i].ID) })
		found, err := r.Analytics.Get(ctx, session(ctx), table, ids)
		if err != nil && fault.CodeOf(err) != fault.NotFound {
			return nil, err
		}
		for i, event := range found {
			if event != nil {
				all[positions[i]] = wrapEvent(table, *event)
			}
		}
	}
	return all, nil
}

// queryMoment returns the moment that relative times in a query's filter, such as last('1h'), count back from.
func queryMoment(ctx context.Context) *where.Moment { return &where.Moment{Now: session(ctx).Now()} }

// toSelection converts the GraphQL arguments table, where (here filter) and search (here words). The last two may be
// nil.
func toSelection(table string, filter *where.Input, words *string, at *where.Moment) (eventsvc.Selection, error) {
	condition, err := filter.FilterAt(at)
	if err != nil {
		return eventsvc.Selection{}, err
	}
	condition, err = eventsvc.WithSearch(condition, orZero(words))
	return eventsvc.Selection{Table: table, Where: condition}, err
}

func (r query) Events(
	ctx context.Context, table string, filter *where.Input, words *string, sort []*eventsvc.Order, first int32,
	after *string,
) (*graph.EventConnection, error) {
	selection, err := toSelection(table, filter, words, queryMoment(ctx))
	if err != nil {
		return nil, err
	}
	if err := paging.CheckFirst(int(first)); err != nil {
		return nil, err
	}

	page, err := r.Analytics.List(ctx, session(ctx), eventsvc.Listing{
		Selection: selection,
		Order:     mapSlice(sort, orZero),
		After:     orZero(after),
		Limit:     int(first),
	})
	if err != nil {
		return nil, err
	}

	// totalCount must count within the same range of events that the page was taken from.
	selection.Within = page.Within
	return &graph.EventConnection{
		Nodes:     wrapEvents(table, page.Events),
		Selection: selection,
		PageInfo: &graph.PageInfo{
			HasNextPage:     page.More,
			HasPreviousPage: orZero(after) != "",
			StartCursor:     nilIfZero(page.First),
			EndCursor:       nilIfZero(page.Last),
		},
	}, nil
}

func (r eventConnection) TotalCount(ctx context.Context, connection *graph.EventConnection) (int64, error) {
	return eventAnalytics(r).Count(ctx, &connection.Selection, nil)
}

// Events returns the newest events whose field "host" is the host's name. It scans each table only once for all the
// hosts that were fetched together.
func (r host) Events(
	ctx context.Context, h *graph.Host, table *string, filter *where.Input, first int32,
) ([]*graph.Event, error) {
	fetch := func(ctx context.Context, records []*hosts.Host) ([][]*graph.Event, error) {
		r.Batches.Inc()
		selection, err := toSelection("", filter, nil, queryMoment(ctx))
		if err != nil {
			return nil, err
		}
		if err := paging.CheckFirst(int(first)); err != nil {
			return nil, err
		}
		tables, err := r.tablesToScan(ctx, table)
		if err != nil {
			return nil, err
		}

		names := mapSlice(records, func(h *hosts.Host) string { return h.Name })
		newest := make([][]*graph.Event, len(records))
		for _, table := range tables {
			selection.Table = table
			lists, err := r.Analytics.NewestByName(ctx, session(ctx), selection, "host", names, int(first))
			if err != nil {
				return nil, err
			}
			for i, list := range lists {
				newest[i] = mergeNewest(newest[i], wrapEvents(table, list), int(first))
			}
		}
		return newest, nil
	}
	arguments := string(rawjson.MustEncode([]any{table, filter}))
	return batch.Load(ctx, h.Cohort, relation{field: "events", arguments: arguments, first: first}, fetch)
}

// tablesToScan returns the given table, or every table that the caller may read if table is nil.
func (r host) tablesToScan(ctx context.Context, table *string) ([]string, error) {
	if table != nil {
		return []string{*table}, nil
	}
	readable, err := query(r).EventTables(ctx)
	return mapSlice(readable, func(t *graph.EventTable) string { return t.Name }), err
}

// mergeNewest returns up to limit events from two lists, newest first.
func mergeNewest(some, others []*graph.Event, limit int) []*graph.Event {
	merged := slices.Concat(some, others)
	slices.SortStableFunc(merged, func(a, b *graph.Event) int { return b.Timestamp.Compare(a.Timestamp) })
	return merged[:min(len(merged), limit)]
}
