// Package eventpath gives the paths in a query of events their meaning. Most paths lead into an event's data.
// The others are _id, _timestamp, _text for a search, and _date.PART for a part of the timestamp.
package eventpath

import (
	"strings"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Text is the path of a search. In a filter.Match it stands for all the fields that a table searches.
const Text = "_text"

// ValueAt returns what an event has at a path, for showing it.
func ValueAt(event column.Event, path string) rawjson.Value {
	switch path {
	case column.TimePath:
		return rawjson.Int(event.UnixMilli)
	case column.IDPath:
		return rawjson.String(event.ID)
	}
	if part := DatePartAt(path); part != nil {
		return rawjson.Int(int64(part.Of(event.UnixMilli)))
	}
	return rawjson.Pick(event.Data, path)
}

// Record returns one event for a filter that has been bound with BindTime. A search sees all of the event's text.
func Record(event column.Event) filter.Record {
	return func(path string) []rawjson.Value {
		switch {
		case path == Text:
			return []rawjson.Value{rawjson.Parse(event.Data)}
		case path == column.TimePath, path == column.IDPath, strings.HasPrefix(path, DatePrefix):
			return []rawjson.Value{ValueAt(event, path)}
		default:
			return rawjson.AppendFound(nil, event.Data, path)
		}
	}
}
