// Package eventfile reads files of events: CSV, JSON Lines and JSON. docs/guides/import.md gives the rules.
//
// A file is read twice, in constant memory: Check finds its bad lines and the order of its dates, and then Events
// yields what is good.
package eventfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/textfile"
)

const (
	maxDataBytes = 1 << 20
	maxIDBytes   = 512
	maxProblems  = 1000
)

// Options settle what Check would otherwise detect or refuse. Messages call them by their flags.
type Options struct {
	Name           string // the file's name, for its extension
	Format         string // csv or json
	Encoding       string // such as utf-16le or windows-1250
	Delimiter      string // of CSV: one character, or comma, semicolon, tab or pipe
	Time, ID       string // columns, or dotted paths
	NoTime         bool
	TimeZone       string // of times that have none
	DateOrder      string // dmy, mdy or ymd
	DecimalComma   bool
	ThousandsComma bool
}

// Event is the API's EventInput.
type Event struct {
	Line      int             `json:"-"`
	ID        string          `json:"id"`
	Timestamp *int64          `json:"timestamp,omitempty"` // epoch milliseconds
	Data      json.RawMessage `json:"data"`
}

// File is a file that has been checked.
type File struct {
	Good, Bad int
	Problems  []textfile.RowError // the first 1,000 bad lines
	Notes     []string            // what was assumed or ignored, for the user to see
	// Ambiguity, if set, must be settled before Events is called.
	Ambiguity *Ambiguity

	opts  Options
	shape shape
	times *clock
}

// Check reads a whole file, which open returns from its start each time. An error concerns the file as a whole.
func Check(open func() io.Reader, opts Options) (*File, error) {
	times, err := newClock(opts)
	if err != nil {
		return nil, err
	}
	f := &File{opts: opts, times: times}
	if f.shape, f.Notes, err = findShape(open(), opts); err != nil {
		return nil, err
	}
	in, err := openRecords(open(), opts)
	if err != nil {
		return nil, err
	}
	for _, err := range f.read(in) {
		if err == nil {
			f.Good++
		} else if bad := asBadLine(err); bad == nil {
			return nil, err
		} else if f.Bad++; f.Bad <= maxProblems {
			f.Problems = append(f.Problems, *bad)
		}
	}
	if f.Good+f.Bad == 0 {
		return nil, errors.New("the file has no events")
	}
	if f.Notes = append(in.notes(), f.Notes...); times.unzoned && opts.TimeZone == "" {
		f.Notes = append(f.Notes, "times without a zone are taken for UTC; --time-zone names another")
	}
	f.Ambiguity = times.ambiguity()
	if witness := times.witness; witness.Line > 0 && len(times.orders) == 1 {
		f.Notes = append(f.Notes, fmt.Sprintf("line %d: %s shows that the dates are in the order %s", witness.Line, fault.Quote(witness.Text), times.orders[0]))
	}
	return f, nil
}

// Settle chooses one of the Ambiguity's readings.
func (f *File) Settle(reading Reading) { f.times.orders, f.Ambiguity = []string{reading.Order}, nil }

// Events reads the file again, and yields its good events. An error is the last that it yields.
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
		f.times.lastText = "" // it may have been read in another order
		var ids chain
		count := 0
		for event, err := range f.read(in) {
			if asBadLine(err) != nil {
				continue
			}
			if count++; event.ID == "" {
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

// read goes on after an error for as long as the caller does.
func (f *File) read(in *records) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		for {
			var event Event
			r, err := in.next()
			if err == nil {
				event, err = f.shape.event(r, f.times)
			}
			if errors.Is(err, io.EOF) || !yield(event, err) {
				return
			}
		}
	}
}
