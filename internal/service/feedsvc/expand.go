package feedsvc

import (
	"context"
	"encoding/json"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
)

// expand returns the selected changes that some stored ones, behind a cursor, stand for.
func (r Reader) expand(ctx context.Context, from feed.Cursor, stored feed.Batch) (*Batch, error) {
	batch := &Batch{Cursor: stored.Cursor, Passed: stored.Passed, Changes: make([]*Change, 0, len(stored.Changes))}
	runs, err := r.Analytics.OfChanges(ctx, r.Session, stored.Changes, nil)
	for i := 0; i < len(stored.Changes) && err == nil; i++ {
		change, parts := stored.Changes[i], stored.Changes[i:i+1]
		switch {
		case change.Packed == nil:
		case change.Kind == queue.Kind:
			parts = queue.Unpack(change)
		case change.Kind == events.Kind:
			parts = eventChanges(change, runs[i])
		default:
			err = r.Session.Read(ctx, access.Any, func(state kv.Reader) error { // revisions never change
				parts = hosts.Unpack(state, change, r.byTags)
				return nil
			})
		}
		if err == nil {
			err = r.moveTo(r.timeOf(change))
		}
		for i := 0; i < len(parts) && err == nil; i++ {
			part := parts[i]
			if selected := r.judge(part, change.Packed != nil); selected != nil && hasBegun(from, part) {
				batch.Changes = append(batch.Changes, selected)
			}
		}
	}
	return batch, err
}

// timeOf returns the moment at which a change is judged: that of its commit, or in a bootstrap the present.
func (r Reader) timeOf(change *feed.Change) time.Time {
	if change.Op == feed.Snapshot {
		return r.Session.Now().Truncate(time.Second) // so that a piece's records share one filter
	}
	return time.UnixMilli(change.UnixMilli)
}

func eventChanges(stored *feed.Change, run []eventsvc.Numbered) (changes []*feed.Change) {
	for _, event := range run {
		change := *stored
		change.Key, change.Packed, change.Part = stored.Key+"/"+event.ID, nil, event.Number
		change.After = rawjson.MustEncode(map[string]any{"id": event.ID, "timestamp": time.UnixMilli(event.UnixMilli).UTC(), "data": json.RawMessage(event.Data)})
		changes = append(changes, &change)
	}
	return changes
}
