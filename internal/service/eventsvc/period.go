package eventsvc

import (
	"strconv"
	"time"
	_ "time/tzdata" // for machines that have none

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Period is the length of a bucket of time, named as in the GraphQL schema.
type Period string

// The periods.
const (
	Second Period = "SECOND"
	Minute Period = "MINUTE"
	Hour   Period = "HOUR"
	Day    Period = "DAY"
	Week   Period = "WEEK"
	Month  Period = "MONTH"
	Year   Period = "YEAR"
)

// Buckets cut the times in a field by the clock and calendar of a zone.
type Buckets struct {
	Period   Period
	TimeZone string
	Path     string

	zone *time.Location
}

// LoadZone returns the time zone with a name, or an offset.
func LoadZone(name string) (*time.Location, error) {
	if t, err := time.Parse("-07:00", name); err == nil {
		_, offset := t.Zone()
		return time.FixedZone(name, offset), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" {
		return nil, fault.New(fault.BadInput, "%s is not a time zone: write the likes of UTC, Europe/Berlin or +05:30", fault.Quote(name))
	}
	return zone, nil
}

func (b *Buckets) load() (err error) {
	b.zone, err = LoadZone(b.TimeZone)
	return err
}

// fixed returns the milliseconds of a period that does not depend on the calendar, and otherwise 0.
func (p Period) fixed() int64 {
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

func floorTo(n, step int64) int64 { return n - (n%step+step)%step }

// around returns the start of a time's bucket, and of the next.
func (b *Buckets) around(unixMilli int64) (start, end int64) {
	t := time.UnixMilli(unixMilli).In(b.zone)
	if length := b.Period.fixed(); length != 0 {
		_, offset := t.Zone()
		start = floorTo(unixMilli+int64(offset)*1000, length) - int64(offset)*1000
		return start, start + length
	}
	switch year, month, day := t.Date(); b.Period {
	case Year:
		return b.midnight(year, 1, 1), b.midnight(year+1, 1, 1)
	case Month:
		return b.midnight(year, month, 1), b.midnight(year, month+1, 1)
	case Week:
		day -= (int(t.Weekday()) + 6) % 7
		return b.midnight(year, month, day), b.midnight(year, month, day+7)
	default:
		return b.midnight(year, month, day), b.midnight(year, month, day+1)
	}
}

// midnight returns the first moment of a day. In some zones the clocks skip 00:00, or pass it twice.
func (b *Buckets) midnight(year int, month time.Month, day int) int64 {
	t := time.Date(year, month, day, 0, 0, 0, 0, b.zone)
	changed, changes := t.ZoneBounds()
	if t.Hour() > 12 {
		return changes.UnixMilli()
	}
	if before := changed.Add(-time.Second); !changed.IsZero() && t.Sub(changed) < time.Hour && before.Day() == t.Day() {
		_, offset := before.Zone()
		return time.Date(year, month, day, 0, 0, -offset, 0, time.UTC).UnixMilli()
	}
	return t.UnixMilli()
}

// split gives each bucket a code.
func (b *Buckets) split(f *column.Field, rows []uint16) (codes []uint16, keys [][]string) {
	if f.Numbers == nil || f.Numbers.Scale != 0 {
		return f.Codes(), byCode(f, rows, func(values []rawjson.Value) (starts []string) {
			for _, v := range values {
				if unixMilli, ok := eventpath.ParseTime(v); ok {
					start, _ := b.around(unixMilli)
					starts = append(starts, strconv.FormatInt(start, 10))
				}
			}
			return distinctKeys(starts)
		})
	}
	// The calendar is asked once for each quarter of an hour, since that is what zones differ by.
	type bucket struct {
		start, end int64
		code       uint16
	}
	grain, byGrain, byStart := int64(900_000), map[int64]bucket{}, map[int64]uint16{}
	if length := b.Period.fixed(); length != 0 {
		grain = min(grain, length)
	}
	units, kinds := f.Numbers.Units(), f.Numbers.Kinds()
	codes, keys = make([]uint16, len(units)), [][]string{nil}
	var last bucket
	var lastGrain int64
	for _, row := range rows {
		at := units[row]
		if kinds[row] == 0 || !eventpath.InCalendar(float64(at)) {
			continue
		}
		if uint64(at-lastGrain) >= uint64(grain) {
			lastGrain = floorTo(at, grain)
			last = byGrain[lastGrain]
		}
		if at < last.start || at >= last.end {
			last.start, last.end = b.around(at)
			if last.code = byStart[last.start]; last.code == 0 {
				last.code, keys = uint16(len(keys)), append(keys, []string{strconv.FormatInt(last.start, 10)})
			}
			byGrain[lastGrain], byStart[last.start] = last, last.code
		}
		codes[row] = last.code
	}
	return codes, keys
}
