package resolvers

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

func wrapEventTable(t *events.Table) *graph.EventTable {
	if t == nil {
		return nil
	}
	return &graph.EventTable{Table: t}
}

func wrapEvents(table string, list []column.Event) []*graph.Event {
	return each(list, func(e column.Event) *graph.Event {
		return &graph.Event{Table: table, ID: e.ID, Timestamp: time.UnixMilli(e.UnixMilli), Data: json.RawMessage(e.Data)}
	})
}

func (query) EventTable(ctx context.Context, name string) (*graph.EventTable, error) {
	return readAt(ctx, events.ReadScope(name), func(state kv.Reader, _ engine.Instant) (*graph.EventTable, error) {
		return wrapEventTable(events.Find(state, name)), nil
	})
}

func (query) EventTables(ctx context.Context) ([]*graph.EventTable, error) {
	return readAt(ctx, access.Partly(events.ReadScope("")), func(state kv.Reader, _ engine.Instant) ([]*graph.EventTable, error) {
		return each(events.Tables(state, session(ctx).Caller()), wrapEventTable), nil
	})
}

func (r entity) findEventTable(ctx context.Context, reps []*graph.EventTableRepresentation) ([]*graph.EventTable, error) {
	r.Batches.Inc()
	return readAt(ctx, access.Partly(events.ReadScope("")), func(state kv.Reader, _ engine.Instant) ([]*graph.EventTable, error) {
		return tryEach(reps, func(rep *graph.EventTableRepresentation) (*graph.EventTable, error) {
			return wrapEventTable(events.Find(state, value(rep.Name))), session(ctx).Caller().Check(events.ReadScope(value(rep.Name)))
		})
	})
}

func (r eventTable) Fields(ctx context.Context, t *graph.EventTable) ([]*graph.EventField, error) {
	catalog, err := r.Analytics.Fields(ctx, session(ctx), t.Name)
	return each(slices.Sorted(maps.Keys(catalog)), func(path string) *graph.EventField {
		field := &graph.EventField{Path: path}
		for i, name := range graph.AllEventFieldType { // they are in the order of column.Types
			if catalog[path]&(1<<i) != 0 {
				field.Types = append(field.Types, name)
			}
		}
		return field
	}), err
}

func (mutation) PutEventTable(ctx context.Context, in graph.EventTableInput) (*graph.EventTable, error) {
	command := events.PutTable{TableName: events.TableName{Table: in.Name}}
	command.TTL, command.SetTTL = in.TTL.ValueOK()
	command.SearchFields, command.SetSearchFields = in.SearchFields.ValueOK()
	t, err := cluster.Write(ctx, session(ctx), command)
	return wrapEventTable(t), err
}

func (mutation) DeleteEventTable(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), events.DeleteTable{TableName: events.TableName{Table: name}})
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
	return wrapEvents(table, []column.Event{*found[0]})[0], nil
}

// FindEvent reads each table's in one batch.
func (r entity) findEvent(ctx context.Context, reps []*graph.EventRepresentation) ([]*graph.Event, error) {
	return batch.All(ctx, reps, func(ctx context.Context, reps []*graph.EventRepresentation) ([]*graph.Event, error) {
		r.Batches.Inc()
		all, places := make([]*graph.Event, len(reps)), map[string][]int{}
		for i, rep := range reps {
			places[value(rep.Table)] = append(places[value(rep.Table)], i)
		}
		for table, places := range places {
			found, err := r.Analytics.Get(ctx, session(ctx), table, each(places, func(i int) string { return value(reps[i].ID) }))
			if err != nil && fault.CodeOf(err) != fault.NotFound {
				return nil, err
			}
			for i, event := range found {
				if event != nil {
					all[places[i]] = wrapEvents(table, []column.Event{*event})[0]
				}
			}
		}
		return all, nil
	})
}

// present is the moment at which a query's filter is read.
func present(ctx context.Context) *fql.Moment { return &fql.Moment{Now: session(ctx).Now()} }

func toSelection(table string, where *fql.Input, search *string, at *fql.Moment) (eventsvc.Selection, error) {
	f, err := where.FilterAt(at)
	if err == nil {
		f, err = eventsvc.Searching(f, value(search))
	}
	return eventsvc.Selection{Table: table, Where: f}, err
}

func (r query) Events(ctx context.Context, table string, where *fql.Input, search *string, sort []*eventsvc.Order, first int32, after *string) (*graph.EventConnection, error) {
	selection, err := toSelection(table, where, search, present(ctx))
	if err = cmp.Or(err, paging.CheckFirst(int(first))); err != nil {
		return nil, err
	}
	page, err := r.Analytics.List(ctx, session(ctx), eventsvc.Listing{Selection: selection, Order: each(sort, value), After: value(after), Limit: int(first)})
	if err != nil {
		return nil, err
	}
	selection.Within = page.Within
	return &graph.EventConnection{Nodes: wrapEvents(table, page.Events), Selection: selection, PageInfo: &graph.PageInfo{
		HasNextPage: page.More, HasPreviousPage: value(after) != "", StartCursor: optional(page.First), EndCursor: optional(page.Last),
	}}, nil
}

func (r eventConnection) TotalCount(ctx context.Context, c *graph.EventConnection) (int64, error) {
	return eventAnalytics(r).Count(ctx, &c.Selection, nil)
}

// Events makes one pass over each table for all hosts of the cohort.
func (r host) Events(ctx context.Context, h *graph.Host, table *string, where *fql.Input, first int32) ([]*graph.Event, error) {
	key := relation{field: "events", of: string(rawjson.MustEncode([]any{table, where})), first: first}
	return batch.Load(ctx, h.Cohort, key, func(ctx context.Context, records []*hosts.Host) ([][]*graph.Event, error) {
		r.Batches.Inc()
		tables := []string{value(table)}
		selection, err := toSelection("", where, nil, present(ctx))
		if err = cmp.Or(err, paging.CheckFirst(int(first))); err == nil && table == nil {
			var all []*graph.EventTable
			all, err = query(r).EventTables(ctx)
			tables = each(all, func(t *graph.EventTable) string { return t.Name })
		}
		newest := make([][]*graph.Event, len(records))
		for i := 0; i < len(tables) && err == nil; i++ {
			var lists [][]column.Event
			selection.Table = tables[i]
			lists, err = r.Analytics.NewestOf(ctx, session(ctx), selection, "host", each(records, func(h *hosts.Host) string { return h.Name }), int(first))
			for j, list := range lists {
				merged := slices.Concat(newest[j], wrapEvents(tables[i], list))
				slices.SortStableFunc(merged, func(a, b *graph.Event) int { return b.Timestamp.Compare(a.Timestamp) })
				newest[j] = merged[:min(len(merged), int(first))]
			}
		}
		return newest, err
	})
}
