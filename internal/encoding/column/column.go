// Package column implements the two forms in which events are stored:
//
//   - Rows are cheap to append to. AppendRow writes them, and OpenRows reads them.
//   - Blocks are compressed columns, and cheap to query. Build writes them, and OpenBlock reads them.
//
// Both forms are read through the Part interface.
//
// A block stores each event as a shape and values. The shape is the event's JSON with a placeholder for each value
// other than null, so many events share one shape. The values go into one column for each path. A list counts as one
// value. A column is either packed numbers (an integer for each row, see Numbers), or a dictionary of the distinct
// values with a code for each row. A value that cannot get a column stays inline in the shape.
package column

// MaxRows is the most events in a Part. With this limit, a row's index and a dictionary code each fit in 16 bits.
const MaxRows = 60_000

// These paths refer to an event's time and id, which are stored outside its data.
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

// Part reads a sequence of stored events. It is not safe for concurrent use.
//
// The bytes on which a Part was opened must stay valid while the Part is in use. The strings and rawjson.Values that
// it returns are copies, and stay valid afterwards. Its methods panic if the bytes are damaged.
type Part interface {
	// Len returns the number of events.
	Len() int
	// Event returns the event in a row.
	Event(row int) Event
	// IDAndTime returns an event's id and time, without the cost of reading its data.
	IDAndTime(row int) (id string, unixMilli int64)
	// Field returns each event's values at a path, as rawjson.Find would find them. A null may be left out unless it is
	// inside a list.
	Field(path string) *Field
	// AllFields returns fields that together hold all values of the events' data.
	AllFields() []*Field
	// Describe adds the paths in the events, with their types, to a catalog.
	Describe(Catalog)
}
