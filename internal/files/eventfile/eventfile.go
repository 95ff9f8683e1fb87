// Package eventfile reads files of events: CSV, JSON Lines and JSON. docs/reference/event-files.md gives the rules.
//
// An import makes two passes over a file, in constant memory. First, Check finds the bad lines, and works out whether
// dates start with the day, the month or the year. Then File.Events yields the events of the good lines.
package eventfile

import (
	"encoding/json"
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/graft/graft/internal/files/textfile"
)

const (
	// maxDataBytes and maxIDBytes are the server's limits for one event.
	maxDataBytes = 1 << 20
	maxIDBytes   = 512

	maxProblems = 1000
)

// Options tell Check what it would otherwise have to detect. Messages refer to each option by its command-line flag.
type Options struct {
	Name           string // the file's name, whose extension hints at the format
	Format         string // csv or json
	Encoding       string // such as utf-16le or windows-1250
	Delimiter      string // for CSV: one character, or comma, semicolon, tab or pipe
	Time           string // the column or dotted path that holds each event's time
	ID             string // the column or dotted path that holds each event's id
	NoTime         bool   // do not look for a time field, so that events get the time of the import
	TimeZone       string // the zone of times that name no zone
	DateOrder      string // dmy, mdy or ymd
	DecimalComma   bool   // read 1,5 as the number 1.5
	ThousandsComma bool   // read 1,500 as the number 1500
}

// Event is one event of a file. Its JSON form is the GraphQL type EventInput.
type Event struct {
	Line      int             `json:"-"`
	ID        string          `json:"id"`
	Timestamp *int64          `json:"timestamp,omitempty"` // epoch milliseconds
	Data      json.RawMessage `json:"data"`
}

// File is the result of Check.
type File struct {
	Good     int                 // the number of valid events
	Bad      int                 // the number of bad lines
	Problems []textfile.RowError // the first 1,000 bad lines
	Notes    []string            // messages for the user about what was assumed or ignored
	// Ambiguity is nil unless the file leaves its date order open. If it is not nil, the caller must call ChooseReading
	// before Events.
	Ambiguity *Ambiguity

	opts    Options
	mapping mapping
	times   *timeParser
}

// Check reads and validates a whole file. Each call of open must return a reader at the start of the file. Bad lines
// are reported in the result. An error means that the file as a whole cannot be imported.
func Check(open func() io.Reader, opts Options) (*File, error) {
	times, err := newTimeParser(opts)
	if err != nil {
		return nil, err
	}
	mapping, mappingNotes, err := findMapping(open(), opts)
	if err != nil {
		return nil, err
	}
	in, err := openRecords(open(), opts)
	if err != nil {
		return nil, err
	}

	f := &File{opts: opts, mapping: mapping, times: times}
	for _, err := range f.read(in) {
		if err == nil {
			f.Good++
			continue
		}
		bad := asBadLine(err)
		if bad == nil {
			return nil, err
		}
		f.Bad++
		if f.Bad <= maxProblems {
			f.Problems = append(f.Problems, *bad)
		}
	}
	if f.Good+f.Bad == 0 {
		return nil, errors.New("the file has no events")
	}

	f.Notes = slices.Concat(in.notes(), mappingNotes, times.notes(opts))
	f.Ambiguity = times.ambiguity()
	return f, nil
}

// ChooseReading resolves the Ambiguity: all dates will be read in the order of the given reading.
func (f *File) ChooseReading(reading Reading) {
	f.times.orders = []string{reading.Order}
	f.Ambiguity = nil
}

// Events reads the file again from r, and yields the events of its good lines. If it yields an error, it then stops.
func (f *File) Events(r io.Reader) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		if f.Ambiguity != nil {
			yield(Event{}, f.Ambiguity)
			return
		}
		in, err := openRecords(r, f.opts)
		if err != nil {
			yield(Event{}, err)
			return
		}

		f.times.lastText = "" // Check may have cached a time that it parsed in another date order
		var ids idChain
		count := 0
		for event, err := range f.read(in) {
			if asBadLine(err) != nil {
				continue
			}
			count++
			if event.ID == "" {
				event.ID = ids.next(event.Data)
			}
			if !yield(event, err) || err != nil {
				return
			}
		}
		if count != f.Good {
			yield(Event{}, errors.New("the file has changed since it was checked"))
		}
	}
}

// read yields an event or an error for each record. It continues after an error, unless the caller stops.
func (f *File) read(in *recordReader) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		for {
			var event Event
			r, err := in.next()
			if err == nil {
				event, err = f.mapping.event(r, f.times)
			}
			if errors.Is(err, io.EOF) || !yield(event, err) {
				return
			}
		}
	}
}
