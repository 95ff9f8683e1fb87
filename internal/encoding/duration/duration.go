// Package duration reads and writes durations in the API's notation, which is Go's with the unit d for days added.
package duration

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
)

const (
	day     = 24 * time.Hour
	maxDays = 100 * 365
)

var largeUnits = []struct {
	size time.Duration
	name string
}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}}

// Format returns text such as 250ms, 1h30m or 7d.
func Format(d time.Duration) string {
	var text strings.Builder
	for _, unit := range largeUnits {
		if d >= unit.size {
			fmt.Fprintf(&text, "%d%s", d/unit.size, unit.name)
			d %= unit.size
		}
	}
	if d != 0 || text.Len() == 0 {
		text.WriteString(d.String())
	}
	return text.String()
}

// Parse reads what Format writes. It refuses a negative duration, and one of over 100 years.
func Parse(text string) (time.Duration, error) {
	d, ok := parse(text)
	if !ok {
		return 0, fault.New(fault.BadInput,
			`%s is not a Duration: write the likes of "250ms", "1h30m" or "7d", up to 100 years`, fault.Quote(text))
	}
	return d, nil
}

func parse(text string) (time.Duration, bool) {
	var days time.Duration
	if digits, rest, hasDays := strings.Cut(text, "d"); hasDays {
		count, err := strconv.ParseUint(digits, 10, 64)
		if err != nil || count > maxDays {
			return 0, false
		}
		days = time.Duration(count) * day
		text = "0s" + rest // the rest may be empty
	}
	rest, err := time.ParseDuration(text)
	if err != nil || rest < 0 || rest > maxDays*day-days {
		return 0, false
	}
	return days + rest, true
}
