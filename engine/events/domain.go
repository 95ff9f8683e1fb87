package events

import (
	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "events",
		KeyPrefix: "v",
		Handlers:  Handlers(),
		Scopes:    []string{domain},
		Feed: []feed.Description{{
			Kind:    Kind,
			Sources: []feed.Source{Source()},
			// A change is packed: it holds only a Run of event numbers. There is no Unpack here, because the events
			// service loads the events itself, outside any view of the state.
			PackedUnderKey: true,
			Bind:           bindFeedFilter,
		}},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return []engine.Handler{
		engine.Handle[PutTable](),
		engine.Handle[DeleteTable](),
		engine.Handle[Ingest](),
		engine.Handle[Seal](),
		engine.Chore(dueCleaning),
	}
}

// bindFeedFilter prepares a filter for use on the feed. Each change that the filter tests is a single event, as JSON
// with the keys id, timestamp and data.
func bindFeedFilter(f filter.Filter, _ bool) (feed.Matcher, error) {
	bound, err := filter.Bind(f, eventpath.BindTime)
	match := func(change *feed.Change, after bool) bool {
		parts := gjson.GetManyBytes(change.Document(after), "id", "timestamp", "data")
		event := column.Event{ID: parts[0].Str, UnixMilli: parts[1].Time().UnixMilli(), Data: parts[2].Raw}
		return bound.Match(eventpath.Record(event))
	}
	return feed.Matcher{Match: match}, err
}
