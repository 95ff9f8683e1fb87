package column

import (
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// maxColumns bounds a block's. The values at other paths stay in the shapes, where they are slower to query.
const maxColumns = 1024

var encoder = sync.OnceValue(func() *zstd.Encoder {
	e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20), zstd.WithAllLitEntropyCompression(true)) // these options are valid
	return e
})

// draft is a column while it is built. It has only the rows that have a value.
type draft struct {
	path    string
	mark    string // stands for it in a shape
	known   map[string]uint16
	entries []string
	rows    []uint16
	codes   []uint16
}

func (d *draft) add(row int, text string) {
	code := d.known[text]
	if code == 0 {
		if d.known == nil {
			d.known = map[string]uint16{}
		}
		d.entries = append(d.entries, text)
		code = uint16(len(d.entries))
		d.known[text] = code
	}
	d.rows, d.codes = append(d.rows, uint16(row)), append(d.codes, code)
}

type builder struct {
	rows    int
	columns []*draft
	byKeys  map[string]*draft // by the keys of its path, each after a zero byte
	inline  map[string]bool   // the roots of the paths whose values are in shapes
	objects map[string]bool   // the keys of those that the catalog has
	catalog Catalog

	keys, shape []byte
	sections    []byte
}

// Build returns the block of 1 to MaxRows events.
func Build(events []Event) []byte {
	b := &builder{rows: len(events), byKeys: map[string]*draft{}, inline: map[string]bool{}, objects: map[string]bool{}, catalog: Catalog{}}
	var shapes draft
	ids, times := draft{entries: make([]string, len(events))}, make([]int64, len(events))
	last := ""
	for row, event := range events {
		b.shape = b.shape[:0]
		if b.split(row, gjson.Parse(event.Data)); string(b.shape) != last {
			last = string(b.shape)
		}
		shapes.add(row, last)
		ids.entries[row], ids.rows, ids.codes, times[row] = rawjson.Quote(event.ID), append(ids.rows, uint16(row)), append(ids.codes, uint16(row+1)), event.UnixMilli
	}

	d := directory{Rows: len(events), Inline: len(b.inline) > 0, IDs: b.dictionary(&ids), Shapes: b.dictionary(&shapes)}
	d.Times = b.packed(&Numbers{Least: slices.Min(times), Most: slices.Max(times), Full: true}, times, slices.Repeat([]byte{1}, len(events)))
	for _, c := range b.columns {
		d.Columns = append(d.Columns, b.column(c))
	}
	d.Catalog = b.section(codec.Encode(b.catalog))
	head := codec.Encode(d)
	return slices.Concat(binary.AppendUvarint(nil, uint64(len(head))), head, b.sections)
}

// split appends a value to the shape, and puts what it can of it into columns.
func (b *builder) split(row int, v rawjson.Value) {
	if !v.IsObject() || v.Raw == "{}" {
		b.leaf(row, v)
		return
	}
	parent, separator := len(b.keys), byte('{')
	if parent > 0 && !b.objects[string(b.keys)] && len(b.objects) < maxFields {
		b.objects[string(b.keys)] = true
		b.catalog.add(b.path(), Object)
	}
	v.ForEach(func(key, inner rawjson.Value) bool {
		b.shape, separator = append(append(append(b.shape, separator), key.Raw...), ':'), ','
		if b.keys = append(append(b.keys[:parent], 0), key.Str...); key.Str == "" || strings.IndexByte(key.Str, 0) >= 0 || len(b.keys) > maxPathBytes {
			b.keep(inner)
		} else {
			b.split(row, inner)
		}
		return true
	})
	b.keys, b.shape = b.keys[:parent], append(b.shape, '}')
}

func (b *builder) path() string {
	return strings.ReplaceAll(strings.TrimPrefix(string(b.keys), "\x00"), "\x00", ".")
}

func (b *builder) leaf(row int, v rawjson.Value) {
	c := b.byKeys[string(b.keys)]
	if c == nil && len(b.columns) < maxColumns && len(b.keys) > 0 {
		c = &draft{path: b.path(), mark: string(markByte) + strconv.Itoa(len(b.columns)) + string(markByte)}
		b.columns, b.byKeys[string(b.keys)] = append(b.columns, c), c
		b.catalog.add(c.path, 0) // while it has room
	}
	switch {
	case c == nil:
		b.keep(v)
	case v.Type == gjson.Null:
		b.shape = append(b.shape, v.Raw...)
	default:
		c.add(row, v.Raw)
		b.shape = append(b.shape, c.mark...)
	}
}

// keep leaves a value in the shape.
func (b *builder) keep(v rawjson.Value) {
	path := b.path()
	if b.shape = append(b.shape, v.Raw...); v.Raw != "{}" || path != "" {
		b.inline[rootOf(path)] = true
		b.catalog.note(path, v)
	}
}

func (b *builder) section(data []byte) span {
	from := len(b.sections)
	b.sections = encoder().EncodeAll(data, b.sections)
	return span{From: from, To: len(b.sections), Bytes: len(data)}
}

func (b *builder) column(d *draft) (c column) {
	var types Types
	for _, text := range d.entries {
		if types |= typeOf(text); text[0] == '[' {
			b.catalog.note(d.path, gjson.Parse(text))
		}
	}
	b.catalog.add(d.path, types)

	if n, units, kinds := scaled(d.entries); n == nil || len(d.entries) < 256 {
		c = b.dictionary(d)
	} else {
		rowUnits, rowKinds := slices.Repeat([]int64{n.Least}, b.rows), make([]byte, b.rows)
		for i, row := range d.rows {
			rowUnits[row], rowKinds[row] = units[d.codes[i]-1], kinds[d.codes[i]-1]
		}
		n.Full = len(d.rows) == b.rows
		c = b.packed(n, rowUnits, rowKinds)
	}
	c.Path, c.Shared = d.path, b.inline[rootOf(d.path)] || b.inline[""]
	return c
}

func (b *builder) packed(n *Numbers, units []int64, kinds []byte) column {
	return column{Numbers: n, Values: b.section(toPlanes(units, n.Least, n.width())), Codes: b.section(kinds)}
}

func (b *builder) dictionary(d *draft) column {
	codes, width := make([]uint16, b.rows), 1
	for i, row := range d.rows {
		codes[row] = d.codes[i]
	}
	if len(d.entries) > 255 {
		width = 2
	}
	// Canonical JSON has no line break. The first entry is that of code 0.
	return column{Values: b.section([]byte("\n" + strings.Join(d.entries, "\n"))), Codes: b.section(toPlanes(codes, 0, width))}
}
