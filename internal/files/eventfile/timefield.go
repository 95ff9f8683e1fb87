package eventfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/graft/graft/engine/fault"
)

// timeNames are the field names that clearly mean an event's time, normalized, with the most likely name first.
var timeNames = []string{
	"timestamp", "eventtimestamp", "eventtime", "datetime", "time", "ts", "date", "eventdate", "createdat",
}

func isTimeName(name string) bool { return slices.Contains(timeNames, normalizeName(name)) }

// normalizeName keeps only the letters and digits of a name, in lower case, so that Created_At matches createdAt.
func normalizeName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// checkTimeField returns an error unless a field has values in the sample, and at least half of them are times.
func (s *sample) checkTimeField(path string) error {
	var good, bad int
	firstErr := errNoValue
	for _, r := range s.records {
		text, err := s.scalarAt(r.data, path)
		if err != nil {
			continue
		}
		err = checkTime(text)
		if err == nil {
			good++
			continue
		}
		if bad == 0 {
			firstErr = fmt.Errorf("has %s, which %w", fault.Quote(text), err)
		}
		bad++
	}

	if good == 0 || good < bad {
		return firstErr
	}
	return nil
}

// findTimeField returns a field whose name is in timeNames and whose values are times, or "" if there is no such field.
// The note tells the user which field was chosen, or why none was.
func (s *sample) findTimeField() (path, note string) {
	reason := ""
	for _, name := range timeNames {
		for _, field := range s.fields {
			if normalizeName(field) != name {
				continue
			}
			err := s.checkTimeField(field)
			if err == nil {
				return field, fmt.Sprintf("the times are taken from %s; --time names another field, and --no-time none",
					fault.Quote(field))
			}
			if reason == "" {
				reason = fmt.Sprintf("%s %v", fault.Quote(field), err)
			}
		}
	}

	if reason == "" {
		reason = s.suggestTimeFlag()
	}
	return "", "the events get the time of the import, since no field is plainly theirs: " + reason
}

// suggestTimeFlag returns advice to use --time, with the first field that holds times if there is one.
func (s *sample) suggestTimeFlag() string {
	for _, field := range s.fields {
		if s.checkTimeField(field) == nil {
			return fmt.Sprintf("--time could name %s", fault.Quote(field))
		}
	}
	return "--time names one"
}
