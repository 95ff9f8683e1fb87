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

// NumberedEvent is an event together with its number in its table.
type NumberedEvent struct {
	column.Event
	Number uint64
}

// EventsOfChanges returns, for each change in the feed, the events that the change stands for. It leaves out events
// that fail the filter or no longer exist. The changes must be in the order of the feed. It runs one query for each
// table.
func (s *Service) EventsOfChanges(
	ctx context.Context, session *cluster.Session, changes []*feed.Change, f filter.Filter,
) ([][]NumberedEvent, error) {
	runs := make([]*events.Run, len(changes))
	selections := map[uint64]Selection{} // by table id; each covers all the changes of its table
	for i, change := range changes {
		run := events.RunOf(change)
		if run == nil {
			continue
		}
		runs[i] = run
		if selection, seen := selections[run.Table]; seen {
			selection.Within.To = run.To
		} else {
			selections[run.Table] = Selection{Table: change.Key, Where: f, Within: new(*run)}
		}
	}

	found := map[uint64]map[uint64]column.Event{} // by table id, then by event number
	for tableID, selection := range selections {
		byNumber, err := s.All(ctx, session, selection)
		if err != nil && fault.CodeOf(err) != fault.NotFound { // a deleted table just has no events
			return nil, err
		}
		found[tableID] = byNumber
	}

	lists := make([][]NumberedEvent, len(changes))
	for i, run := range runs {
		if run == nil {
			continue
		}
		for number := run.From; number < run.To; number++ {
			if event, ok := found[run.Table][number]; ok {
				lists[i] = append(lists[i], NumberedEvent{event, number})
			}
		}
	}
	return lists, nil
}

// UnpackChanges is the feedsvc.Loader for events. A stored change names only a range of event numbers. UnpackChanges
// expands each stored change into one change for every event in that range that still exists.
func (s *Service) UnpackChanges(
	ctx context.Context, session *cluster.Session, stored []*feed.Change,
) ([][]*feed.Change, error) {
	lists, err := s.EventsOfChanges(ctx, session, stored, nil)
	if err != nil {
		return nil, err
	}
	unpacked := make([][]*feed.Change, len(stored))
	for i, list := range lists {
		for _, event := range list {
			unpacked[i] = append(unpacked[i], changeOfEvent(stored[i], event))
		}
	}
	return unpacked, nil
}

func changeOfEvent(stored *feed.Change, event NumberedEvent) *feed.Change {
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
