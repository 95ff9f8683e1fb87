package eventsvc

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// DatePrefix starts the path of a part of an event's timestamp.
const DatePrefix = "_date."

// DateOf returns the parts of a timestamp in UTC, by their names.
func DateOf(unixMilli int64) map[string]int {
	parts := map[string]int{}
	for name, part := range dateParts {
		parts[name] = part(time.UnixMilli(unixMilli).UTC())
	}
	return parts
}

var dateParts = map[string]func(time.Time) int{
	"year": time.Time.Year, "dayOfMonth": time.Time.Day, "hourOfDay": time.Time.Hour, "minuteOfHour": time.Time.Minute,
	"monthOfYear": func(t time.Time) int { return int(t.Month()) },
	"dayOfWeek":   func(t time.Time) int { return (int(t.Weekday())+6)%7 + 1 },
	"minuteOfDay": func(t time.Time) int { return 60*t.Hour() + t.Minute() },
	"weekOfYear": func(t time.Time) int {
		_, week := t.ISOWeek()
		return week
	},
}

// field is Field with the parts of dates.
func (c *chunk) field(path string) *column.Field {
	if name, ok := strings.CutPrefix(path, DatePrefix); ok && dateParts[name] != nil {
		return c.Field(column.TimePath).Derive(func(values []rawjson.Value) string {
			return strconv.Itoa(dateParts[name](time.UnixMilli(values[0].Int()).UTC()))
		})
	}
	return c.Field(path)
}

// timeOf reads epoch milliseconds, RFC 3339, or that in UTC with its zone, its seconds or its time left out.
func timeOf(v rawjson.Value) (unixMilli int64, ok bool) {
	if v.Type == gjson.Number {
		return int64(math.Floor(v.Num)), inCalendar(v.Num)
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, strings.Replace(v.Str, " ", "T", 1)); err == nil {
			return t.UnixMilli(), true
		}
	}
	return 0, false
}

// inCalendar reports whether a time is in the years 0 to 9999.
func inCalendar(unixMilli float64) bool {
	return unixMilli >= -62167219200000 && unixMilli < 253402300800000
}

func (q *query) bind(c *filter.Comparison) (*filter.Comparison, error) {
	if c.Op == filter.Match && c.Path == TextPath && !searchable(q.table) {
		return nil, fault.New(fault.BadInput, "the table %s has no searchFields: set some with putEventTable", q.table.Name)
	}
	return BindTime(c)
}

// BindTime has a timestamp compared with times that are written as text, too.
func BindTime(c *filter.Comparison) (*filter.Comparison, error) {
	if c.Path != column.TimePath || c.Op == filter.Exists {
		return c, nil
	}
	var times []string
	for _, operand := range c.Operands {
		if unixMilli, ok := timeOf(operand); operand.Type == gjson.Number {
			times = append(times, operand.Raw)
		} else if times = append(times, strconv.FormatInt(unixMilli, 10)); !ok {
			return nil, fault.New(fault.BadInput, "%s is not a time: write the likes of 2030-01-31T08:00:00Z or 2030-01-31, or epoch milliseconds", fault.Quote(operand.String()))
		}
	}
	value := strings.Join(times, ",")
	if c.Op == filter.In {
		value = "[" + value + "]"
	}
	return filter.Compare(c.Path, c.Op, []byte(value))
}

// Searching returns a filter with a search added, unless that is blank.
func Searching(where filter.Filter, search string) (filter.Filter, error) {
	if strings.TrimSpace(search) == "" {
		return where, nil
	}
	match, err := filter.Compare(TextPath, filter.Match, []byte(rawjson.Quote(search)))
	return filter.All{where, match}, err
}

// IsDatePath reports whether a path is that of a part of an event's timestamp.
func IsDatePath(path string) bool {
	name, ok := strings.CutPrefix(path, DatePrefix)
	return ok && dateParts[name] != nil
}

// Text returns a string as it is, null as "", and any other value as JSON.
func Text(v rawjson.Value) string {
	if v.Type == gjson.String || v.Type == gjson.Null {
		return v.Str
	}
	return v.Raw
}

// ValueAt returns what an event has at a path, for showing it.
func ValueAt(event column.Event, path string) rawjson.Value {
	switch name, isDate := strings.CutPrefix(path, DatePrefix); {
	case path == column.TimePath:
		return rawjson.Int(event.UnixMilli)
	case path == column.IDPath:
		return rawjson.String(event.ID)
	case isDate && dateParts[name] != nil:
		return rawjson.Int(int64(dateParts[name](time.UnixMilli(event.UnixMilli).UTC())))
	}
	return rawjson.Pick(event.Data, path)
}
