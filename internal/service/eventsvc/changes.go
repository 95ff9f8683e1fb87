package eventsvc

import (
	"context"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Numbered is an event with its number in its table.
type Numbered struct {
	column.Event
	Number uint64
}

// OfChanges returns for each change the events that it has stored, as far as they pass a filter and are still
// kept. It makes one query for each table.
func (s *Service) OfChanges(ctx context.Context, session *cluster.Session, changes []*feed.Change, where filter.Filter) ([][]Numbered, error) {
	runs, tables := make([]*events.Run, len(changes)), map[uint64]Selection{}
	for i, change := range changes {
		if runs[i] = events.RunOf(change); runs[i] == nil {
			continue
		}
		if _, seen := tables[runs[i].Table]; !seen {
			tables[runs[i].Table] = Selection{Table: change.Key, Where: where, Within: new(*runs[i])}
		}
		tables[runs[i].Table].Within.To = runs[i].To
	}
	found := map[uint64]map[uint64]column.Event{}
	for id, selection := range tables {
		var err error
		if found[id], err = s.All(ctx, session, selection); err != nil && fault.CodeOf(err) != fault.NotFound {
			return nil, err
		}
	}
	lists := make([][]Numbered, len(changes))
	for i, run := range runs {
		if run == nil {
			continue
		}
		for number := run.From; number < run.To; number++ {
			if event, ok := found[run.Table][number]; ok {
				lists[i] = append(lists[i], Numbered{event, number})
			}
		}
	}
	return lists, nil
}

// RecordOf returns one event for a filter that has been through BindTime. A search takes all its text.
func RecordOf(event column.Event) filter.Record {
	return func(path string) []rawjson.Value {
		switch {
		case path == TextPath:
			return []rawjson.Value{rawjson.Parse(event.Data)}
		case path == column.TimePath || path == column.IDPath || strings.HasPrefix(path, DatePrefix):
			return []rawjson.Value{ValueAt(event, path)}
		}
		return rawjson.AppendFound(nil, event.Data, path)
	}
}
