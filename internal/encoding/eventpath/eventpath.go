// Package eventpath defines what the paths in a query of events mean. Most paths lead into an event's data. The others
// are _id, _timestamp, _text for a search, and _date.PART for a part of the timestamp.
package eventpath

import (
	"strings"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Text is the path for a full-text search. In a filter.Match it stands for all of the table's search fields.
const Text = "_text"

// ValueAt returns an event's value at a path, in the form to show to a user: a list stays one value.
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

// Record presents an event as a filter.Record, so that a filter can be matched against it. The filter must have been
// bound with BindTime. A search looks at all of the event's data, and not only at the table's search fields.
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
