package column

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// markByte, which JSON cannot hold, is on both sides of a column's number in a shape.
const markByte = '\x01'

// A block is the size of its directory, the directory, and the sections, which are zstd frames.
type directory struct {
	Rows    int      `cbor:"1,keyasint"`
	Times   column   `cbor:"2,keyasint"`
	IDs     column   `cbor:"3,keyasint"`
	Shapes  column   `cbor:"4,keyasint"`
	Columns []column `cbor:"5,keyasint"`
	Catalog span     `cbor:"6,keyasint"`
	// Inline is set if shapes hold values.
	Inline bool `cbor:"7,keyasint,omitempty"`
}

type column struct {
	Path string `cbor:"1,keyasint,omitempty"`
	// Values and Codes are a dictionary's entries and codes, or with Numbers their units and kinds.
	Values  span     `cbor:"2,keyasint"`
	Codes   span     `cbor:"3,keyasint"`
	Numbers *Numbers `cbor:"4,keyasint,omitempty"`
	// Shared is set if shapes may hold values at its path too.
	Shared bool `cbor:"5,keyasint,omitempty"`

	field *Field
}

// span is a section, and its size when it is unpacked.
type span struct {
	_               struct{} `cbor:",toarray"`
	From, To, Bytes int
}

var decoder = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0)) // this option is valid
	return d
})

type block struct {
	directory
	sections []byte
	scratch  *Scratch
	slow     map[string]*Field
}

// OpenBlock returns the Part of a block. It unpacks only what is asked for, into scratch.
func OpenBlock(data []byte, scratch *Scratch) Part {
	size, n := binary.Uvarint(data)
	b := &block{sections: data[n+int(size):], scratch: scratch, slow: map[string]*Field{}}
	must(codec.Decode(data[n:n+int(size)], &b.directory))
	return b
}

func must(err error) {
	if err != nil {
		panic(fmt.Errorf("a block of events is damaged: %w", err))
	}
}

func (b *block) unpack(s span) []byte {
	const slack = 16 // with which zstd takes its fast path
	data, err := decoder().DecodeAll(b.sections[s.From:s.To], b.scratch.bytes.take(s.Bytes + slack)[:0])
	must(err)
	return data
}

func (b *block) open(c *column) *Field {
	switch n := c.Numbers; {
	case c.field != nil:
	case n != nil:
		n.Units = lazy(func() []int64 { return fromPlanes(b.scratch.units.take(b.Rows), n.Least, b.unpack(c.Values)) })
		n.Kinds = lazy(func() []byte { return b.unpack(c.Codes) })
		c.field = n.field()
	default:
		c.field = &Field{
			entries: lazy(func() []string { return strings.Split(string(b.unpack(c.Values)), "\n") }),
			codes:   lazy(func() []uint16 { return fromPlanes(b.scratch.codes.take(b.Rows), 0, b.unpack(c.Codes)) }),
		}
	}
	return c.field
}

func (b *block) text(c *column, row int) string {
	f := b.open(c)
	if f.Numbers != nil {
		return f.Numbers.text(row)
	}
	return f.entries()[f.codes()[row]]
}

func (b *block) Len() int { return b.Rows }

func (b *block) Name(row int) (string, int64) {
	return rawjson.Parse(b.text(&b.IDs, row)).Str, b.open(&b.Times).Numbers.Units()[row]
}

func (b *block) Event(row int) Event {
	id, unixMilli := b.Name(row)
	return Event{ID: id, UnixMilli: unixMilli, Data: b.data(row, nil)}
}

// data joins a row's shape with its values. If wanted is not nil, it has null for the columns that are not.
func (b *block) data(row int, wanted []bool) string {
	var data strings.Builder
	isMark := true
	for piece := range strings.SplitSeq(b.text(&b.Shapes, row), string(markByte)) {
		if isMark = !isMark; isMark {
			i, _ := strconv.Atoi(piece) // the section has a checksum
			if piece = "null"; wanted == nil || wanted[i] {
				piece = b.text(&b.Columns[i], row)
			}
		}
		data.WriteString(piece)
	}
	return data.String()
}

func (b *block) Field(path string) *Field {
	switch path {
	case TimePath:
		return b.open(&b.Times)
	case IDPath:
		return b.open(&b.IDs)
	}
	if f := b.slow[path]; f != nil {
		return f
	}
	plain, wanted := strings.ReplaceAll(path, `\.`, "."), make([]bool, len(b.Columns))
	var related []*column
	for i := range b.Columns {
		_, through := under(plain, b.Columns[i].Path)
		if _, within := under(b.Columns[i].Path, plain); through || within {
			wanted[i], related = true, append(related, &b.Columns[i])
		}
	}
	if len(related) == 0 && !b.Inline {
		return &Field{entries: func() []string { return []string{""} }, codes: lazy(func() []uint16 { return make([]uint16, b.Rows) })}
	}
	if len(related) == 1 && !related[0].Shared {
		if rest, through := under(plain, related[0].Path); through && rest == "" {
			return b.open(related[0])
		} else if f := b.open(related[0]); through {
			return &Field{entries: f.entries, codes: f.codes, rest: rest}
		}
	}
	// It is an object, or is spelled in several ways, or may be in the shapes.
	const kept = 16
	if len(b.slow) == kept {
		clear(b.slow)
	}
	b.slow[path] = eachRow(b.Rows, path, func(row int) string { return b.data(row, wanted) })
	return b.slow[path]
}

func (b *block) Everything() (fields []*Field) {
	if b.Inline {
		return []*Field{eachRow(b.Rows, "", func(row int) string { return b.data(row, nil) })}
	}
	for i := range b.Columns {
		fields = append(fields, b.open(&b.Columns[i]))
	}
	return fields
}

func (b *block) Describe(catalog Catalog) {
	var own Catalog
	must(codec.Decode(b.unpack(b.Catalog), &own))
	for _, path := range slices.Sorted(maps.Keys(own)) {
		catalog.add(path, own[path])
	}
}
