package eventsvc

import (
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// field returns the chunk's values at a path, which may name a part of the date.
func (c *chunk) field(path string) *column.Field {
	part := eventpath.DatePartAt(path)
	if part == nil {
		return c.Field(path)
	}
	return c.Field(column.TimePath).Derive(func(values []rawjson.Value) string {
		return strconv.Itoa(part.Of(values[0].Int()))
	})
}

func (q *query) bind(c *filter.Comparison) (*filter.Comparison, error) {
	if c.Op == filter.Match && c.Path == eventpath.Text && !searchable(q.table) {
		return nil, fault.New(fault.BadInput, "the table %s has no searchFields: set some with putEventTable", q.table.Name)
	}
	return eventpath.BindTime(c)
}

// Searching returns a filter with a search added, unless that is blank.
func Searching(where filter.Filter, search string) (filter.Filter, error) {
	if strings.TrimSpace(search) == "" {
		return where, nil
	}
	match, err := filter.Compare(eventpath.Text, filter.Match, []byte(rawjson.Quote(search)))
	return filter.All{where, match}, err
}

// Text returns a string as it is, null as "", and any other value as JSON.
func Text(v rawjson.Value) string {
	if v.Type == gjson.String || v.Type == gjson.Null {
		return v.Str
	}
	return v.Raw
}
