// Package cron finds the ticks of a cron expression, which are the times that it matches in a time zone. It wraps
// robfig/cron, and adds 7 as a name for Sunday and rules for daylight saving. Start reading at Parse and Ticks.After.
package cron

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // for machines that have no time zone database

	"github.com/robfig/cron/v3"

	"github.com/graft/graft/engine/fault"
)

const (
	// maxBytes is the greatest length of an expression.
	maxBytes = 1024
	// allHours is the bit set of an hour field that matches all 24 hours.
	allHours = 1<<24 - 1
)

var (
	parser = cron.NewParser(
		cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor)
	// rangeToSunday matches a range of weekdays that ends on Sunday, such as FRI-SUN or 1-7/2. Its groups are the
	// first day, the last day and the optional step.
	rangeToSunday = regexp.MustCompile(`^(\w+)-(7|SUN)(?:/(\d+))?$`)
	// weekdays lists the spellings of the days. A spelling's index modulo 8 is the day's number.
	weekdays = []string{"0", "1", "2", "3", "4", "5", "6", "7", "SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"}
)

// Ticks is a parsed cron expression with its time zone.
type Ticks struct {
	spec cron.SpecSchedule
	zone *time.Location
}

// Parse parses a cron expression: five fields, or six with the seconds first, or a shorthand such as @daily.
// zone is a name from the time zone database, such as Europe/Berlin.
func Parse(expression, zone string) (*Ticks, error) {
	location, err := time.LoadLocation(zone)
	if err != nil || zone == "" || zone == "Local" {
		return nil, fault.New(fault.BadInput,
			"%s is not a time zone: write the likes of UTC or Europe/Berlin", fault.Quote(zone))
	}
	spec, err := parseSpec(expression)
	if err != nil {
		return nil, fault.New(fault.BadInput,
			"%s is not a cron expression, such as \"30 2 * * MON-FRI\" or @daily: %v", fault.Quote(expression), err)
	}
	return &Ticks{spec: *spec, zone: location}, nil
}

func parseSpec(expression string) (*cron.SpecSchedule, error) {
	fields := strings.Fields(expression)
	hasZonePrefix := strings.Contains(expression, "=") // The library would accept a prefix such as TZ=UTC.
	if len(fields) == 0 || len(expression) > maxBytes || hasZonePrefix {
		return nil, errors.New("it must have 1 to 1024 bytes, and its zone goes in timeZone")
	}
	for _, field := range fields {
		if slices.Contains(strings.Split(field, ","), "") {
			return nil, errors.New("a comma must stand between two values")
		}
	}

	weekdayField := len(fields) - 1
	days := strings.Split(fields[weekdayField], ",")
	for i, day := range days {
		days[i] = sundayAsZero(day)
	}
	fields[weekdayField] = strings.Join(days, ",")

	schedule, err := parser.Parse(strings.Join(fields, " "))
	if err != nil {
		return nil, err
	}
	spec, ok := schedule.(*cron.SpecSchedule)
	if !ok { // The expression is of the form "@every 5m".
		return nil, errors.New("for an interval, write the likes of */5 * * * *")
	}
	return spec, nil
}

// sundayAsZero rewrites one element of the weekday field for the library, which knows Sunday only as day 0. The day 7
// becomes 0, and a range that ends on Sunday becomes a list of days. Anything else is returned unchanged, so the
// library reports any mistakes.
func sundayAsZero(days string) string {
	if days == "7" {
		return "0"
	}
	match := rangeToSunday.FindStringSubmatch(strings.ToUpper(days))
	if match == nil {
		return days
	}

	firstText := match[1]
	lastText := match[2]
	stepText := match[3]
	first := slices.Index(weekdays, firstText) % 8
	step, err := strconv.ParseUint(cmp.Or(stepText, "1"), 10, 8)
	invalid := first < 0 || err != nil || step == 0
	onlySunday := first == 0 && lastText == "SUN"
	if invalid || onlySunday {
		return days
	}

	var list []string
	for day := first; day <= 7; day += int(step) {
		list = append(list, weekdays[day%7])
	}
	return strings.Join(list, ",")
}

// After returns the first tick after a time, or the zero time if there is no tick within five years.
//
// An expression that matches every hour, such as "30 * * * *", is not affected by daylight saving: it ticks once in
// each hour that passes. An expression for certain hours follows the wall clock. If 01:30 comes twice, "30 1 * * *"
// ticks only the first time. If the clocks skip 02:30, "30 2 * * *" ticks at the moment when they change.
func (t *Ticks) After(after time.Time) time.Time {
	spec := t.spec
	if spec.Hour&allHours == allHours {
		spec.Location = t.zone
		return spec.Next(after)
	}

	// Find the matching wall-clock times as if the clocks never changed, and convert each one to a real time.
	spec.Location = time.UTC
	for wall := spec.Next(t.wallClock(after)); !wall.IsZero(); wall = spec.Next(wall) {
		if tick := t.firstTimeAt(wall); tick.After(after) {
			return tick
		}
	}
	return time.Time{}
}

// wallClock returns the date and time that the zone's clocks show at a moment, labelled as UTC.
func (t *Ticks) wallClock(at time.Time) time.Time {
	_, offset := at.In(t.zone).Zone()
	return at.UTC().Add(time.Duration(offset) * time.Second)
}

// firstTimeAt returns the first moment at which the zone's clocks show wall. If the clocks skip wall, it returns the
// moment at which they jump.
func (t *Ticks) firstTimeAt(wall time.Time) time.Time {
	// Start a day early, which is more than any zone's offset, and try each period with a fixed offset in turn.
	from := wall.Add(-24 * time.Hour)
	for {
		untilWall := max(0, wall.Sub(t.wallClock(from)))
		tick := from.Add(untilWall)
		_, nextChange := from.In(t.zone).ZoneBounds()
		if nextChange.IsZero() || tick.Before(nextChange) {
			return tick
		}
		from = nextChange
	}
}
