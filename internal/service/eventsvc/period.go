package eventsvc

import (
	"strconv"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Period is the length of a time bucket. Its value is its name in the GraphQL schema.
type Period string

// The periods. A week starts on Monday.
const (
	Second Period = "SECOND"
	Minute Period = "MINUTE"
	Hour   Period = "HOUR"
	Day    Period = "DAY"
	Week   Period = "WEEK"
	Month  Period = "MONTH"
	Year   Period = "YEAR"
)

// fixedMillis returns the period's length in milliseconds, or 0 if the length depends on the calendar. Even a day's
// length does, because of daylight saving.
func (p Period) fixedMillis() int64 {
	switch p {
	case Second:
		return 1000
	case Minute:
		return 60_000
	case Hour:
		return 3_600_000
	}
	return 0
}

// Buckets says how to group events by time.
type Buckets struct {
	Period Period
	// TimeZone is the zone whose clock and calendar decide where a bucket starts, in a form that LoadZone accepts.
	TimeZone string
	// Path names the field that holds an event's time.
	Path string

	zone *time.Location
}

// LoadZone returns the time zone for a name such as Europe/Berlin, or for an offset such as +05:30. It refuses the
// name Local, whose meaning could differ between nodes.
func LoadZone(name string) (*time.Location, error) {
	if t, err := time.Parse("-07:00", name); err == nil {
		_, offset := t.Zone()
		return time.FixedZone(name, offset), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" {
		return nil, fault.New(fault.BadInput,
			"%s is not a time zone: write the likes of UTC, Europe/Berlin or +05:30", fault.Quote(name))
	}
	return zone, nil
}

// prepare checks the path and loads the time zone.
func (b *Buckets) prepare() error {
	if err := filter.CheckPath(b.Path); err != nil {
		return err
	}
	var err error
	b.zone, err = LoadZone(b.TimeZone)
	return err
}

// floorTo rounds n down to a multiple of step, also if n is negative.
func floorTo(n, step int64) int64 {
	return n - (n%step+step)%step
}

// containing returns the start of the bucket that contains a time, and the start of the next bucket.
func (b *Buckets) containing(unixMilli int64) (start, end int64) {
	t := time.UnixMilli(unixMilli).In(b.zone)
	if length := b.Period.fixedMillis(); length != 0 {
		_, offsetSeconds := t.Zone()
		offset := int64(offsetSeconds) * 1000
		start = floorTo(unixMilli+offset, length) - offset
		return start, start + length
	}

	year, month, day := t.Date()
	switch b.Period {
	case Year:
		return b.startOfDay(year, 1, 1), b.startOfDay(year+1, 1, 1)
	case Month:
		return b.startOfDay(year, month, 1), b.startOfDay(year, month+1, 1)
	case Week:
		daysSinceMonday := (int(t.Weekday()) + 6) % 7
		monday := day - daysSinceMonday
		return b.startOfDay(year, month, monday), b.startOfDay(year, month, monday+7)
	default:
		return b.startOfDay(year, month, day), b.startOfDay(year, month, day+1)
	}
}

// startOfDay returns the first moment of a day, in epoch milliseconds. That is not always what time.Date gives for
// 00:00, because some zones change their clocks at midnight.
func (b *Buckets) startOfDay(year int, month time.Month, day int) int64 {
	midnight := time.Date(year, month, day, 0, 0, 0, 0, b.zone)
	lastChange, nextChange := midnight.ZoneBounds()

	// If the clocks skip 00:00, time.Date may give the evening before. The day then starts when the clocks change.
	if midnight.Hour() > 12 {
		return nextChange.UnixMilli()
	}

	// If 00:00 comes twice, time.Date may give the later one. The earlier is 00:00 at the offset before the change.
	beforeChange := lastChange.Add(-time.Second)
	justChanged := !lastChange.IsZero() && midnight.Sub(lastChange) < time.Hour
	if justChanged && beforeChange.Day() == midnight.Day() {
		_, earlierOffset := beforeChange.Zone()
		return time.Date(year, month, day, 0, 0, -earlierOffset, 0, time.UTC).UnixMilli()
	}
	return midnight.UnixMilli()
}

// assignCodes presents the rows' buckets as a dictionary column, which grouper.split can group by. It returns a code
// for each row, and for each code the starts of its buckets as JSON. A row that has no time has no bucket.
func (b *Buckets) assignCodes(field *column.Field, rows []uint16) (codes []uint16, keysByCode [][]string) {
	if field.Numbers != nil && field.Numbers.Scale == 0 {
		return b.assignPackedCodes(field.Numbers, rows)
	}
	return field.Codes(), mapCodes(field, rows, b.startsOf)
}

// startsOf returns the start of the bucket for each value that is a time, without duplicates.
func (b *Buckets) startsOf(values []rawjson.Value) []string {
	var starts []string
	for _, value := range values {
		if unixMilli, ok := eventpath.ParseTime(value); ok {
			start, _ := b.containing(unixMilli)
			starts = append(starts, strconv.FormatInt(start, 10))
		}
	}
	return sortedDistinct(starts)
}

// assignPackedCodes is assignCodes for a column of epoch milliseconds, such as the events' timestamps.
//
// Asking the calendar for each row would be slow. So time is cut into slots of equal length, and each slot's bucket is
// cached. A slot is at most a quarter of an hour long. Time zones differ by multiples of that, so a slot nearly always
// lies within one bucket.
func (b *Buckets) assignPackedCodes(packed *column.Numbers, rows []uint16) (codes []uint16, keysByCode [][]string) {
	type bucket struct {
		start, end int64
		code       uint16
	}
	slotLength := (15 * time.Minute).Milliseconds()
	if length := b.Period.fixedMillis(); length != 0 {
		slotLength = min(slotLength, length)
	}
	bucketBySlot := map[int64]bucket{}
	codeByStart := map[int64]uint16{}

	units := packed.Units()
	kinds := packed.Kinds()
	codes = make([]uint16, len(units))
	keysByCode = [][]string{nil} // code 0 is for the rows that have no time

	// The previous row's bucket and slot usually fit the next row too.
	var current bucket
	var slotStart int64
	for _, row := range rows {
		at := units[row]
		if kinds[row] == 0 || !eventpath.InCalendar(float64(at)) {
			continue
		}
		if uint64(at-slotStart) >= uint64(slotLength) { // unsigned, so also true for a time before the slot
			slotStart = floorTo(at, slotLength)
			current = bucketBySlot[slotStart]
		}
		if at < current.start || at >= current.end {
			current.start, current.end = b.containing(at)
			current.code = codeByStart[current.start]
			if current.code == 0 {
				current.code = uint16(len(keysByCode))
				keysByCode = append(keysByCode, []string{strconv.FormatInt(current.start, 10)})
			}
			bucketBySlot[slotStart] = current
			codeByStart[current.start] = current.code
		}
		codes[row] = current.code
	}
	return codes, keysByCode
}
