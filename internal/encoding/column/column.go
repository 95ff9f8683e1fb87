// Package column has the two forms in which events are stored: rows, which are cheap to append to, and
// compressed blocks of columns, which are cheap to query. Both are read as a Part.
//
// A block splits each event into its shape, which is its keys and nulls, and its other values, which go into
// a column for each path. A list is one value. A column is a dictionary with a code for each row, or else
// packed numbers.
package column

import (
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// MaxRows is the most events in a part. A row's number, and a code, then fit in 16 bits.
const MaxRows = 60_000

// The paths that are not in an event's data.
const (
	TimePath = "_timestamp"
	IDPath   = "_id"
)

// Event is one row. Its Data is canonical JSON.
type Event struct {
	ID        string
	UnixMilli int64
	Data      string
}

// Part is a run of events, for one goroutine. It reads from the bytes that it was opened on, but what
// it returns as a string or a jsonv.Value outlives them. It panics if they are damaged.
type Part interface {
	Len() int
	Event(row int) Event
	// Name is Event without the data.
	Name(row int) (id string, unixMilli int64)
	// Field returns the values that jsonv.Find gives for a path in each event, but for nulls outside lists.
	Field(path string) *Field
	// Everything returns fields that together have all values.
	Everything() []*Field
	// Describe adds the part's fields to a catalog.
	Describe(Catalog)
}

// Field is the values at one path. Rows that have the same values may share a code.
type Field struct {
	// Numbers is set if each row has one number or none, and they are stored packed.
	Numbers *Numbers

	// entries returns the JSON text of each code, in which the values are at rest. That of code 0 is empty.
	entries func() []string
	codes   func() []uint16
	rest    string
}

// Codes returns each row's.
func (f *Field) Codes() []uint16 { return f.codes() }

// Len returns the number of codes.
func (f *Field) Len() int { return len(f.entries()) }

// Values appends those of a code.
func (f *Field) Values(values []rawjson.Value, code uint16) []rawjson.Value {
	if code == 0 {
		return values
	}
	return rawjson.AppendFound(values, f.entries()[code], f.rest)
}

// Derive returns a field that has other values for each code: those in the JSON text that fn returns.
func (f *Field) Derive(fn func([]rawjson.Value) string) *Field {
	return &Field{codes: f.codes, entries: lazy(func() []string {
		entries, values := make([]string, f.Len()), []rawjson.Value(nil)
		for code := 1; code < len(entries); code++ {
			values = f.Values(values[:0], uint16(code))
			entries[code] = fn(values)
		}
		return entries
	})}
}

// eachRow returns a field with a code for each row.
func eachRow(rows int, rest string, text func(row int) string) *Field {
	return &Field{
		rest: rest,
		codes: lazy(func() []uint16 {
			codes := make([]uint16, rows)
			for row := range codes {
				codes[row] = uint16(row + 1)
			}
			return codes
		}),
		entries: lazy(func() []string {
			entries := make([]string, rows+1)
			for row := range rows {
				entries[row+1] = text(row)
			}
			return entries
		}),
	}
}

func lazy[T any](load func() T) func() T {
	var value T
	return func() T {
		if load != nil {
			value, load = load(), nil
		}
		return value
	}
}

// under returns the rest of a path that is another, or leads through it.
func under(path, start string) (rest string, ok bool) {
	if rest, ok = strings.CutPrefix(path, start); !ok || rest == "" {
		return "", ok
	}
	return strings.CutPrefix(rest, ".")
}

func rootOf(path string) string {
	root, _, _ := strings.Cut(path, ".")
	return root
}
