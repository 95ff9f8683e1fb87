package where

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// durationPart matches a number and its unit at the start of a text.
var durationPart = regexp.MustCompile(`^\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*`)

var units = map[string]time.Duration{
	"ns": time.Nanosecond, "nanosecond": time.Nanosecond,
	"us": time.Microsecond, "microsecond": time.Microsecond,
	"ms": time.Millisecond, "millisecond": time.Millisecond,
	"s": time.Second, "second": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute,
	"h": time.Hour, "hour": time.Hour,
	"d": day, "day": day,
	"w": 7 * day, "week": 7 * day,
}

// ParseDuration reads a duration such as 30m, 1h30m or 7 days, and also returns the last unit in the text. Unlike
// package duration, it accepts weeks and units that are spelled out, because Foxtrot's clients send them.
func ParseDuration(text string) (length, lastUnit time.Duration, ok bool) {
	if text == "" {
		return 0, 0, false
	}
	total := 0.0
	for text != "" {
		part := durationPart.FindStringSubmatch(text)
		if part == nil {
			return 0, 0, false
		}
		lastUnit, ok = parseUnit(part[2])
		if !ok {
			return 0, 0, false
		}
		count, _ := strconv.ParseFloat(part[1], 64) // the pattern admits only decimal numbers
		total += count * float64(lastUnit)
		text = text[len(part[0]):]
	}
	return time.Duration(total), lastUnit, total < math.MaxInt64
}

// parseUnit also accepts the plural of a word, such as "days", but not of a symbol, such as "ds".
func parseUnit(name string) (time.Duration, bool) {
	unit, ok := units[name]
	if !ok && len(name) >= len("days") {
		unit, ok = units[strings.TrimSuffix(name, "s")]
	}
	return unit, ok
}
