package eventsvc

import (
	"context"
	"encoding/json"
	"time"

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

// UnpackChanges returns for each stored change one change for each of its events that is still there.
// It is the feed's loader for events.
func (s *Service) UnpackChanges(
	ctx context.Context, session *cluster.Session, stored []*feed.Change,
) ([][]*feed.Change, error) {
	runs, err := s.OfChanges(ctx, session, stored, nil)
	if err != nil {
		return nil, err
	}
	unpacked := make([][]*feed.Change, len(stored))
	for i, run := range runs {
		for _, event := range run {
			unpacked[i] = append(unpacked[i], changeOfEvent(stored[i], event))
		}
	}
	return unpacked, nil
}

func changeOfEvent(stored *feed.Change, event Numbered) *feed.Change {
	change := *stored
	change.Key = stored.Key + "/" + event.ID
	change.Packed = nil
	change.Part = event.Number
	change.After = rawjson.MustEncode(map[string]any{
		"id":        event.ID,
		"timestamp": time.UnixMilli(event.UnixMilli).UTC(),
		"data":      json.RawMessage(event.Data),
	})
	return &change
}
