package eventfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/graft/graft/engine/fault"
)

// timeNames are plainly those of an event's time, the likeliest first, as fold spells them.
var timeNames = []string{"timestamp", "eventtimestamp", "eventtime", "datetime", "time", "ts", "date", "eventdate", "createdat"}

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// timeFault returns nil if at least half of a field's values are times.
func (s *sample) timeFault(path string) error {
	good, bad, first := 0, 0, errNoValue
	for _, r := range s.records {
		if text, err := s.value(r.data, path); err != nil {
			continue
		} else if err := timeFault(text); err == nil {
			good++
		} else if bad++; bad == 1 {
			first = fmt.Errorf("has %s, which %w", fault.Quote(text), err)
		}
	}
	if good == 0 || good < bad {
		return first
	}
	return nil
}

// findTime looks for a field that is plainly the time, and returns a note on the outcome.
func (s *sample) findTime() (note string) {
	why := ""
	for _, name := range timeNames {
		for _, field := range s.fields {
			if fold(field) != name {
				continue
			}
			err := s.timeFault(field)
			if err == nil {
				s.time = field
				return fmt.Sprintf("the times are taken from %s; --time names another field, and --no-time none", fault.Quote(field))
			}
			why = cmp.Or(why, fmt.Sprintf("%s %v", fault.Quote(field), err))
		}
	}
	if i := slices.IndexFunc(s.fields, func(field string) bool { return s.timeFault(field) == nil }); why == "" && i >= 0 {
		why = fmt.Sprintf("--time could name %s", fault.Quote(s.fields[i]))
	}
	return "the events get the time of the import, since no field is plainly theirs: " + cmp.Or(why, "--time names one")
}
