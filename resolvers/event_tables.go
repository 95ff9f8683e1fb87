package resolvers

import (
	"context"
	"maps"
	"slices"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/graph"
)

// anyEventTable returns a scope that means "may read at least one event table".
func anyEventTable() access.Scope { return access.Partly(events.ReadScope("")) }

func wrapEventTable(table *events.Table) *graph.EventTable {
	if table == nil {
		return nil
	}
	return &graph.EventTable{Table: table}
}

func (query) EventTable(ctx context.Context, name string) (*graph.EventTable, error) {
	return cluster.Read(ctx, session(ctx), events.ReadScope(name), func(state kv.Reader) (*graph.EventTable, error) {
		return wrapEventTable(events.Find(state, name)), nil
	})
}

func (query) EventTables(ctx context.Context) ([]*graph.EventTable, error) {
	return cluster.Read(ctx, session(ctx), anyEventTable(), func(state kv.Reader) ([]*graph.EventTable, error) {
		return mapSlice(events.Tables(state, session(ctx).Caller()), wrapEventTable), nil
	})
}

func (r entity) findEventTables(
	ctx context.Context, keys []*graph.EventTableRepresentation,
) ([]*graph.EventTable, error) {
	r.Batches.Inc()
	names := mapSlice(keys, func(key *graph.EventTableRepresentation) string { return orZero(key.Name) })
	scopes := append([]access.Scope{anyEventTable()}, mapSlice(names, events.ReadScope)...)
	if err := authorizeAll(ctx, scopes); err != nil {
		return nil, err
	}
	return cluster.Read(ctx, session(ctx), anyEventTable(), func(state kv.Reader) ([]*graph.EventTable, error) {
		return mapSlice(names, func(name string) *graph.EventTable {
			return wrapEventTable(events.Find(state, name))
		}), nil
	})
}

func (r eventTable) Fields(ctx context.Context, table *graph.EventTable) ([]*graph.EventField, error) {
	typesByPath, err := r.Analytics.Fields(ctx, session(ctx), table.Name)
	if err != nil {
		return nil, err
	}
	paths := slices.Sorted(maps.Keys(typesByPath))
	return mapSlice(paths, func(path string) *graph.EventField {
		field := &graph.EventField{Path: path}
		// The enum's values are in the same order as the bits of column.Types.
		for bit, fieldType := range graph.AllEventFieldType {
			if typesByPath[path]&(1<<bit) != 0 {
				field.Types = append(field.Types, fieldType)
			}
		}
		return field
	}), nil
}

func (mutation) PutEventTable(ctx context.Context, in graph.EventTableInput) (*graph.EventTable, error) {
	command := events.PutTable{TableName: events.TableName{Table: in.Name}}
	command.TTL, command.SetTTL = in.TTL.ValueOK()
	command.SearchFields, command.SetSearchFields = in.SearchFields.ValueOK()
	table, err := cluster.Write(ctx, session(ctx), command)
	return wrapEventTable(table), err
}

func (mutation) DeleteEventTable(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), events.DeleteTable{TableName: events.TableName{Table: name}})
}
