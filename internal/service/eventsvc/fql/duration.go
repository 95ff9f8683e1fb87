package fql

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var durationPart = regexp.MustCompile(`^\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*`)

var units = map[string]time.Duration{
	"ns": 1, "nanosecond": 1, "us": time.Microsecond, "microsecond": time.Microsecond, "ms": time.Millisecond, "millisecond": time.Millisecond,
	"s": time.Second, "second": time.Second, "m": time.Minute, "min": time.Minute, "minute": time.Minute, "h": time.Hour, "hour": time.Hour,
	"d": 24 * time.Hour, "day": 24 * time.Hour, "w": 7 * 24 * time.Hour, "week": 7 * 24 * time.Hour,
}

// ParseDuration reads the likes of 30m, 1h30m and 7 days, and also returns the last unit.
func ParseDuration(text string) (length, unit time.Duration, ok bool) {
	total := 0.0
	for ok = text != ""; ok && text != ""; {
		part := durationPart.FindStringSubmatch(text)
		if part == nil {
			return 0, 0, false
		}
		if unit, ok = units[part[2]]; !ok && len(part[2]) > 3 {
			unit, ok = units[strings.TrimSuffix(part[2], "s")]
		}
		count, _ := strconv.ParseFloat(part[1], 64) // it has only digits
		total, text = total+count*float64(unit), text[len(part[0]):]
	}
	return time.Duration(total), unit, ok && total < math.MaxInt64
}
