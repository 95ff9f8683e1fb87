// Package cron finds the ticks of a cron expression in a time zone.
package cron

import (
	"regexp"
	"strings"
	"time"
	_ "time/tzdata" // for machines that have none

	"github.com/robfig/cron/v3"

	"github.com/graft/graft/internal/fault"
)

const (
	maxBytes = 1024
	allHours = 1<<24 - 1
)

var (
	parser = cron.NewParser(cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor)
	// sunday finds a day of the week that is 7, or a range up to it. The library knows Sunday only as 0.
	sunday = regexp.MustCompile(`^(?:([0-6])-)?7$`)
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
	days := strings.Split(fields[len(fields)-1], ",")
	for i, day := range days {
		if match := sunday.FindStringSubmatch(day); match != nil {
			if days[i] = "0"; match[1] != "" {
				days[i] += "," + match[1] + "-6"
			}
		}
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
