// Package cron finds the ticks of a cron expression in a time zone.
package cron

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // for machines that have none

	"github.com/robfig/cron/v3"

	"github.com/graft/graft/engine/fault"
)

const (
	maxBytes = 1024
	allHours = 1<<24 - 1
)

var (
	parser = cron.NewParser(cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor)
	// toSunday finds a range of days that ends with the week, and its step.
	toSunday = regexp.MustCompile(`^(\w+)-(7|SUN)(?:/(\d+))?$`)
	weekdays = []string{"0", "1", "2", "3", "4", "5", "6", "7", "SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"}
)

// Ticks are the times that an expression names.
type Ticks struct {
	spec cron.SpecSchedule
	zone *time.Location
}

// Parse reads five fields, or six with seconds first, or the likes of @daily.
func Parse(expression, zone string) (*Ticks, error) {
	location, err := time.LoadLocation(zone)
	if err != nil || zone == "" || zone == "Local" {
		return nil, fault.New(fault.BadInput, "%s is not a time zone: write the likes of UTC or Europe/Berlin", fault.Quote(zone))
	}
	refuse := func(cause any) (*Ticks, error) {
		return nil, fault.New(fault.BadInput, "%s is not a cron expression, such as \"30 2 * * MON-FRI\" or @daily: %v", fault.Quote(expression), cause)
	}
	fields := strings.Fields(expression)
	if len(fields) == 0 || len(expression) > maxBytes || strings.Contains(expression, "=") {
		return refuse("it must have 1 to 1024 bytes, and its zone goes in timeZone")
	}
	if slices.ContainsFunc(fields, func(field string) bool { return slices.Contains(strings.Split(field, ","), "") }) {
		return refuse("a comma must stand between two values")
	}
	days := strings.Split(fields[len(fields)-1], ",")
	for i, day := range days {
		days[i] = sundayAsZero(day)
	}
	fields[len(fields)-1] = strings.Join(days, ",")
	schedule, err := parser.Parse(strings.Join(fields, " "))
	if err != nil {
		return refuse(err)
	}
	spec, ok := schedule.(*cron.SpecSchedule)
	if !ok {
		return refuse("for an interval, write the likes of */5 * * * *")
	}
	return &Ticks{spec: *spec, zone: location}, nil
}

// sundayAsZero rewrites a day that is 7, or a range up to Sunday, since the library knows Sunday only as 0.
// It leaves what is wrong for the library to refuse.
func sundayAsZero(days string) string {
	if days == "7" {
		return "0"
	}
	match := toSunday.FindStringSubmatch(strings.ToUpper(days))
	if match == nil {
		return days
	}
	first := slices.Index(weekdays, match[1]) % 8
	step, err := strconv.ParseUint(cmp.Or(match[3], "1"), 10, 8)
	if first < 0 || err != nil || step == 0 || first == 0 && match[2] == "SUN" {
		return days
	}
	var list []string
	for day := first; day <= 7; day += int(step) {
		list = append(list, weekdays[day%7])
	}
	return strings.Join(list, ",")
}

// After returns the first tick after a time, or the zero time if there is none within five years.
//
// When the clocks change, an expression for every hour goes by the time that passes. One for certain hours
// ticks once for a time that comes twice, and at the change for those that are skipped.
func (t *Ticks) After(after time.Time) time.Time {
	spec := t.spec
	if spec.Hour&allHours == allHours {
		spec.Location = t.zone
		return spec.Next(after)
	}
	spec.Location = time.UTC
	for wall := spec.Next(t.wallClock(after)); !wall.IsZero(); wall = spec.Next(wall) {
		if tick := t.firstAt(wall); tick.After(after) {
			return tick
		}
	}
	return time.Time{}
}

// wallClock returns what the zone's clocks show at a time, as if that were UTC.
func (t *Ticks) wallClock(at time.Time) time.Time {
	_, offset := at.In(t.zone).Zone()
	return at.UTC().Add(time.Duration(offset) * time.Second)
}

// firstAt returns the first time at which the zone's clocks show wall, or later.
func (t *Ticks) firstAt(wall time.Time) time.Time {
	for from := wall.Add(-24 * time.Hour); ; {
		tick := from.Add(max(0, wall.Sub(t.wallClock(from))))
		_, change := from.In(t.zone).ZoneBounds()
		if change.IsZero() || tick.Before(change) {
			return tick
		}
		from = change
	}
}
