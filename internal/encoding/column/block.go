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

// maxRebuiltFields is the most fields that block.rebuilt caches. When the cache is full, it is emptied.
const maxRebuiltFields = 16

var decoder = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0)) // NewReader fails only for an invalid option
	return d
})

// block is the Part that reads the result of Build.
type block struct {
	directory
	sections []byte
	scratch  *Scratch
	// rebuilt caches the results of rebuildField by path, since those fields are slow to make.
	rebuilt map[string]*Field
}

// OpenBlock returns a Part that reads the result of Build. A column is decompressed into scratch when it is first used.
func OpenBlock(data []byte, scratch *Scratch) Part {
	directorySize, directoryStart := binary.Uvarint(data)
	directoryEnd := directoryStart + int(directorySize)

	b := &block{sections: data[directoryEnd:], scratch: scratch, rebuilt: map[string]*Field{}}
	err := codec.Decode(data[directoryStart:directoryEnd], &b.directory)
	panicIfDamaged(err)
	return b
}

func panicIfDamaged(err error) {
	if err != nil {
		panic(fmt.Errorf("a block of events is damaged: %w", err))
	}
}

// decompress returns the contents of a section, in scratch memory.
func (b *block) decompress(s section) []byte {
	const slack = 16 // zstd takes its fast path only if the buffer has this many spare bytes
	buffer := b.scratch.bytes.take(s.UncompressedSize + slack)
	data, err := decoder().DecodeAll(b.sections[s.From:s.To], buffer[:0])
	panicIfDamaged(err)
	return data
}

// open returns the Field of a column. The column's sections are not decompressed until the Field needs them.
func (b *block) open(c *column) *Field {
	if c.field != nil {
		return c.field
	}
	if c.Numbers != nil {
		c.field = b.openNumbers(c)
	} else {
		c.field = b.openDictionary(c)
	}
	return c.field
}

func (b *block) openNumbers(c *column) *Field {
	numbers := c.Numbers
	numbers.Units = lazy(func() []int64 {
		units := b.scratch.units.take(b.Rows)
		return fromPlanes(units, numbers.Min, b.decompress(c.Values))
	})
	numbers.Kinds = lazy(func() []byte { return b.decompress(c.Codes) })
	return numbers.field()
}

func (b *block) openDictionary(c *column) *Field {
	return &Field{
		entries: lazy(func() []string {
			return strings.Split(string(b.decompress(c.Values)), "\n")
		}),
		codes: lazy(func() []uint16 {
			codes := b.scratch.codes.take(b.Rows)
			return fromPlanes(codes, 0, b.decompress(c.Codes))
		}),
	}
}

// text returns the text that a column holds for a row.
func (b *block) text(c *column, row int) string {
	field := b.open(c)
	if field.Numbers != nil {
		return field.Numbers.text(row)
	}
	return field.entries()[field.codes()[row]]
}

func (b *block) Len() int { return b.Rows }

func (b *block) IDAndTime(row int) (string, int64) {
	id := rawjson.Parse(b.text(&b.IDs, row)).Str
	times := b.open(&b.Times).Numbers.Units()
	return id, times[row]
}

func (b *block) Event(row int) Event {
	id, unixMilli := b.IDAndTime(row)
	return Event{ID: id, UnixMilli: unixMilli, Data: b.rebuildData(row, nil)}
}

// rebuildData returns a row's JSON, by replacing each placeholder in its shape with the column's value. If wanted is
// not nil, only the columns i with wanted[i] are read, and the other placeholders become null.
func (b *block) rebuildData(row int, wanted []bool) string {
	var data strings.Builder
	shape := b.text(&b.Shapes, row)

	// The pieces of a shape alternate between literal JSON and the index of a column.
	isIndex := false
	for piece := range strings.SplitSeq(shape, string(placeholderByte)) {
		if isIndex {
			i, _ := strconv.Atoi(piece) // the index is valid, since the section has passed its checksum
			if wanted == nil || wanted[i] {
				piece = b.text(&b.Columns[i], row)
			} else {
				piece = "null"
			}
		}
		data.WriteString(piece)
		isIndex = !isIndex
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
	if field := b.rebuilt[path]; field != nil {
		return field
	}

	// Find the columns that can hold values for the path: those at the path, above it or below it.
	unescaped := strings.ReplaceAll(path, `\.`, ".")
	wanted := make([]bool, len(b.Columns))
	var related []*column
	for i := range b.Columns {
		c := &b.Columns[i]
		_, columnIsAbove := cutPathPrefix(unescaped, c.Path)
		_, columnIsBelow := cutPathPrefix(c.Path, unescaped)
		if columnIsAbove || columnIsBelow {
			wanted[i] = true
			related = append(related, c)
		}
	}

	if len(related) == 0 && !b.HasInlineValues {
		return emptyField(b.Rows)
	}
	if len(related) == 1 && !related[0].MayBeInline {
		if subpath, ok := cutPathPrefix(unescaped, related[0].Path); ok {
			return b.open(related[0]).at(subpath)
		}
	}

	// No single column holds the values. Either the path names an object, or it occurs both as {"a":{"b":1}} and as
	// {"a.b":1}, or some of its values may be inline in the shapes.
	return b.rebuildField(path, wanted)
}

// rebuildField returns a Field that finds a path's values by rebuilding each row's JSON from the wanted columns.
func (b *block) rebuildField(path string, wanted []bool) *Field {
	if len(b.rebuilt) == maxRebuiltFields {
		clear(b.rebuilt)
	}
	field := perRowField(b.Rows, path, func(row int) string { return b.rebuildData(row, wanted) })
	b.rebuilt[path] = field
	return field
}

func (b *block) AllFields() []*Field {
	if b.HasInlineValues {
		wholeEvents := perRowField(b.Rows, "", func(row int) string { return b.rebuildData(row, nil) })
		return []*Field{wholeEvents}
	}

	var fields []*Field
	for i := range b.Columns {
		fields = append(fields, b.open(&b.Columns[i]))
	}
	return fields
}

func (b *block) Describe(catalog Catalog) {
	var stored Catalog
	err := codec.Decode(b.decompress(b.Catalog), &stored)
	panicIfDamaged(err)

	// The order decides which paths are left out if the catalog fills up.
	for _, path := range slices.Sorted(maps.Keys(stored)) {
		catalog.add(path, stored[path])
	}
}
