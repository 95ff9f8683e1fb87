package column

import (
	"encoding/binary"
	"slices"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// AppendRow appends an event in the form that OpenRows reads: its time as a varint, then its id, then its data. The id
// and the data are each preceded by their length, as a uvarint.
func AppendRow(rows []byte, id string, unixMilli int64, data []byte) []byte {
	rows = binary.AppendVarint(rows, unixMilli)
	rows = binary.AppendUvarint(rows, uint64(len(id)))
	rows = append(rows, id...)
	rows = binary.AppendUvarint(rows, uint64(len(data)))
	return append(rows, data...)
}

// rows is the Part that reads the result of AppendRow.
type rows []Event

// OpenRows returns a Part that reads the rows in data, which AppendRow has written. The Part holds a copy of data.
func OpenRows(data []byte) Part {
	text := string(data) // all ids and data are substrings of this one copy
	offset := 0
	readString := func() string {
		size, n := binary.Uvarint(data[offset:])
		start := offset + n
		offset = start + int(size)
		return text[start:offset]
	}

	var events rows
	for offset < len(data) {
		unixMilli, n := binary.Varint(data[offset:])
		offset += n
		id := readString()
		eventData := readString()
		events = append(events, Event{ID: id, UnixMilli: unixMilli, Data: eventData})
	}
	return events
}

func (r rows) Len() int { return len(r) }

func (r rows) Event(row int) Event { return r[row] }

func (r rows) IDAndTime(row int) (string, int64) { return r[row].ID, r[row].UnixMilli }

func (r rows) Field(path string) *Field {
	switch path {
	case IDPath:
		return perRowField(len(r), "", func(row int) string { return rawjson.Quote(r[row].ID) })
	case TimePath:
		return r.times().field()
	}
	return perRowField(len(r), path, func(row int) string { return r[row].Data })
}

// times returns the events' times as packed numbers, which is how a block stores them.
func (r rows) times() *Numbers {
	units := make([]int64, len(r))
	kinds := make([]byte, len(r))
	for row, event := range r {
		units[row] = event.UnixMilli
		kinds[row] = integerKind
	}
	return &Numbers{
		Min:   slices.Min(units),
		Max:   slices.Max(units),
		Full:  true,
		Units: func() []int64 { return units },
		Kinds: func() []byte { return kinds },
	}
}

func (r rows) AllFields() []*Field { return []*Field{r.Field("")} }

func (r rows) Describe(catalog Catalog) {
	for _, event := range r {
		catalog.addValue("", rawjson.Parse(event.Data))
	}
}
