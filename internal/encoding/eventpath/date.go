package eventpath

import (
	"strings"
	"time"
)

// DatePrefix starts each path that selects a part of an event's timestamp, such as _date.hourOfDay.
const DatePrefix = "_date."

// DatePart extracts one part of a date, such as its year.
type DatePart func(time.Time) int

// Of returns this part of a timestamp, which is read in UTC.
func (p DatePart) Of(unixMilli int64) int {
	return p(time.UnixMilli(unixMilli).UTC())
}

var dateParts = map[string]DatePart{
	"year":         time.Time.Year,
	"monthOfYear":  func(t time.Time) int { return int(t.Month()) },
	"weekOfYear":   isoWeek,
	"dayOfMonth":   time.Time.Day,
	"dayOfWeek":    func(t time.Time) int { return (int(t.Weekday())+6)%7 + 1 }, // Monday is 1
	"hourOfDay":    time.Time.Hour,
	"minuteOfHour": time.Time.Minute,
	"minuteOfDay":  func(t time.Time) int { return 60*t.Hour() + t.Minute() },
}

func isoWeek(t time.Time) int {
	_, week := t.ISOWeek()
	return week
}

// DatePartAt returns the part of a date that a path names, or nil if the path names none.
func DatePartAt(path string) DatePart {
	name, ok := strings.CutPrefix(path, DatePrefix)
	if !ok {
		return nil
	}
	return dateParts[name]
}

// DateOf returns all parts of a timestamp in UTC, by their names.
func DateOf(unixMilli int64) map[string]int {
	parts := map[string]int{}
	for name, part := range dateParts {
		parts[name] = part.Of(unixMilli)
	}
	return parts
}
