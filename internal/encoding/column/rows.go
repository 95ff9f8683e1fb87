package column

import (
	"encoding/binary"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// AppendRow appends an event in the form that OpenRows reads.
func AppendRow(rows []byte, id string, unixMilli int64, data []byte) []byte {
	rows = binary.AppendVarint(rows, unixMilli)
	rows = append(binary.AppendUvarint(rows, uint64(len(id))), id...)
	return append(binary.AppendUvarint(rows, uint64(len(data))), data...)
}

type rows []Event

// OpenRows returns a Part with a copy of some rows.
func OpenRows(data []byte) Part {
	var all rows
	text, at := string(data), 0
	next := func() string {
		size, n := binary.Uvarint(data[at:])
		at += n + int(size)
		return text[at-int(size) : at]
	}
	for at < len(data) {
		unixMilli, n := binary.Varint(data[at:])
		at += n
		all = append(all, Event{UnixMilli: unixMilli, ID: next(), Data: next()})
	}
	return all
}

func (r rows) Len() int            { return len(r) }
func (r rows) Event(row int) Event { return r[row] }

func (r rows) Name(row int) (string, int64) { return r[row].ID, r[row].UnixMilli }

func (r rows) Field(path string) *Field {
	switch path {
	case IDPath:
		return eachRow(len(r), "", func(row int) string { return rawjson.Quote(r[row].ID) })
	case TimePath:
		units, kinds := make([]int64, len(r)), make([]byte, len(r))
		n := &Numbers{Least: r[0].UnixMilli, Most: r[0].UnixMilli, Full: true, Units: func() []int64 { return units }, Kinds: func() []byte { return kinds }}
		for row, event := range r {
			units[row], kinds[row], n.Least, n.Most = event.UnixMilli, 1, min(n.Least, event.UnixMilli), max(n.Most, event.UnixMilli)
		}
		return n.field()
	}
	return eachRow(len(r), path, func(row int) string { return r[row].Data })
}

func (r rows) Everything() []*Field { return []*Field{r.Field("")} }

func (r rows) Describe(catalog Catalog) {
	for _, event := range r {
		catalog.note("", rawjson.Parse(event.Data))
	}
}
