package column

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// maxColumns is the most columns in a block. The values at further paths are stored inline in the shapes, where
	// they are slower to query.
	maxColumns = 1024
	// maxOneByteEntries is the most entries that a dictionary can hold while its codes still fit in one byte.
	maxOneByteEntries = math.MaxUint8
	// keySeparator comes before each key in builder.keyPath. Unlike a dot, it keeps {"a":{"b":1}} and {"a.b":1} apart.
	keySeparator = '\x00'
)

var encoder = sync.OnceValue(func() *zstd.Encoder {
	e, _ := zstd.NewWriter(nil, // NewWriter fails only for an invalid option
		zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(1<<20),
		zstd.WithAllLitEntropyCompression(true))
	return e
})

// columnBuilder collects the values of one column as a dictionary.
type columnBuilder struct {
	path        string
	placeholder string // stands for the column's value in a shape

	entries []string          // the distinct values; entries[i] has the code i+1
	codeOf  map[string]uint16 // the code of each entry

	// rows lists the rows that have a value, and codes[i] is the code of the value in rows[i].
	rows  []uint16
	codes []uint16
}

// add sets the value of a row.
func (c *columnBuilder) add(row int, text string) {
	code := c.codeOf[text]
	if code == 0 {
		if c.codeOf == nil {
			c.codeOf = map[string]uint16{}
		}
		c.entries = append(c.entries, text)
		code = uint16(len(c.entries))
		c.codeOf[text] = code
	}
	c.rows = append(c.rows, uint16(row))
	c.codes = append(c.codes, code)
}

// addUnique is like add for values that are not expected to repeat, and saves the lookup.
func (c *columnBuilder) addUnique(row int, text string) {
	c.entries = append(c.entries, text)
	c.rows = append(c.rows, uint16(row))
	c.codes = append(c.codes, uint16(len(c.entries)))
}

// builder splits events into shapes and columns, and then writes the sections of a block.
type builder struct {
	rows        int
	columns     []*columnBuilder
	byKeyPath   map[string]*columnBuilder
	inlineRoots map[string]bool // the first key of each path at which a value is stored inline
	seenObjects map[string]bool // the key paths of the objects that have been added to the catalog
	catalog     Catalog

	keyPath  []byte // the keys that lead to the current value, each after a keySeparator
	shape    []byte // the shape of the current event so far
	sections []byte // the sections that have been written
}

// Build encodes events as a block, which OpenBlock reads. It needs at least 1 event, and at most MaxRows.
func Build(events []Event) []byte {
	b := &builder{
		rows:        len(events),
		byKeyPath:   map[string]*columnBuilder{},
		inlineRoots: map[string]bool{},
		seenObjects: map[string]bool{},
		catalog:     Catalog{},
	}
	var shapes columnBuilder
	ids := columnBuilder{entries: make([]string, 0, len(events))}
	times := make([]int64, len(events))

	shape := ""
	for row, event := range events {
		b.shape = b.shape[:0]
		b.addValue(row, gjson.Parse(event.Data))
		if string(b.shape) != shape { // a run of events with one shape shares one string
			shape = string(b.shape)
		}
		shapes.add(row, shape)
		ids.addUnique(row, rawjson.Quote(event.ID))
		times[row] = event.UnixMilli
	}

	dir := directory{Rows: len(events), HasInlineValues: len(b.inlineRoots) > 0}
	dir.IDs = b.writeDictionary(&ids)
	dir.Shapes = b.writeDictionary(&shapes)
	dir.Times = b.writeTimes(times)
	for _, c := range b.columns {
		dir.Columns = append(dir.Columns, b.writeColumn(c))
	}
	dir.Catalog = b.writeSection(codec.Encode(b.catalog))

	encodedDir := codec.Encode(dir)
	dirSize := binary.AppendUvarint(nil, uint64(len(encodedDir)))
	return slices.Concat(dirSize, encodedDir, b.sections)
}

// addValue splits the value at b.keyPath: its keys go into the shape, and its leaves into columns where possible.
func (b *builder) addValue(row int, v rawjson.Value) {
	if !v.IsObject() || v.Raw == "{}" {
		b.addLeaf(row, v)
		return
	}

	parentLength := len(b.keyPath)
	if parentLength > 0 && !b.seenObjects[string(b.keyPath)] && len(b.seenObjects) < maxFields {
		b.seenObjects[string(b.keyPath)] = true
		b.catalog.add(b.dottedPath(), Object)
	}

	beforeKey := byte('{')
	v.ForEach(func(key, inner rawjson.Value) bool {
		b.shape = append(b.shape, beforeKey)
		b.shape = append(b.shape, key.Raw...)
		b.shape = append(b.shape, ':')
		beforeKey = ','

		b.keyPath = append(b.keyPath[:parentLength], keySeparator)
		b.keyPath = append(b.keyPath, key.Str...)
		isUsableKey := key.Str != "" && strings.IndexByte(key.Str, keySeparator) < 0
		if isUsableKey && len(b.keyPath) <= maxPathBytes {
			b.addValue(row, inner)
		} else {
			b.addInline(inner)
		}
		return true
	})
	b.keyPath = b.keyPath[:parentLength]
	b.shape = append(b.shape, '}')
}

// dottedPath returns b.keyPath as a path such as net.ip.
func (b *builder) dottedPath() string {
	keys := strings.TrimPrefix(string(b.keyPath), string(keySeparator))
	return strings.ReplaceAll(keys, string(keySeparator), ".")
}

// addLeaf adds a scalar, a list or an empty object to the column for b.keyPath. A null stays in the shape, and so does
// a value that cannot get a column.
func (b *builder) addLeaf(row int, v rawjson.Value) {
	c := b.byKeyPath[string(b.keyPath)]
	if c == nil && len(b.columns) < maxColumns && len(b.keyPath) > 0 {
		c = b.newColumn()
	}

	switch {
	case c == nil:
		b.addInline(v)
	case v.Type == gjson.Null:
		b.shape = append(b.shape, v.Raw...)
	default:
		c.add(row, v.Raw)
		b.shape = append(b.shape, c.placeholder...)
	}
}

// newColumn starts the column for b.keyPath.
func (b *builder) newColumn() *columnBuilder {
	c := &columnBuilder{
		path:        b.dottedPath(),
		placeholder: string(placeholderByte) + strconv.Itoa(len(b.columns)) + string(placeholderByte),
	}
	b.columns = append(b.columns, c)
	b.byKeyPath[string(b.keyPath)] = c

	// Enter the path now, before inline values can fill the catalog. writeColumn adds the types.
	b.catalog.add(c.path, 0)
	return c
}

// addInline stores a value in the shape itself.
func (b *builder) addInline(v rawjson.Value) {
	b.shape = append(b.shape, v.Raw...)

	path := b.dottedPath()
	if path == "" && v.Raw == "{}" {
		return // an empty event has no values
	}
	b.inlineRoots[firstKey(path)] = true
	b.catalog.addValue(path, v)
}

// writeSection compresses data, and appends it to the block.
func (b *builder) writeSection(data []byte) section {
	from := len(b.sections)
	b.sections = encoder().EncodeAll(data, b.sections)
	return section{From: from, To: len(b.sections), UncompressedSize: len(data)}
}

// writeColumn writes a column of the events' data, and adds its types to the catalog.
func (b *builder) writeColumn(c *columnBuilder) column {
	var types Types
	for _, text := range c.entries {
		types |= typeOf(text)
		if text[0] == '[' {
			b.catalog.addValue(c.path, gjson.Parse(text))
		}
	}
	b.catalog.add(c.path, types)

	written := b.writeValues(c)
	written.Path = c.path
	written.MayBeInline = b.inlineRoots[firstKey(c.path)] || b.inlineRoots[""]
	return written
}

// writeValues writes a column as packed numbers if it holds only numbers, and more than maxOneByteEntries distinct
// ones. It writes any other column as a dictionary, and also one whose numbers cannot be packed.
func (b *builder) writeValues(c *columnBuilder) column {
	if len(c.entries) <= maxOneByteEntries {
		return b.writeDictionary(c)
	}
	numbers, entryUnits, entryKinds := toCommonScale(c.entries)
	if numbers == nil {
		return b.writeDictionary(c)
	}

	units := slices.Repeat([]int64{numbers.Min}, b.rows)
	kinds := make([]byte, b.rows)
	for i, row := range c.rows {
		entry := c.codes[i] - 1
		units[row] = entryUnits[entry]
		kinds[row] = entryKinds[entry]
	}
	numbers.Full = len(c.rows) == b.rows
	return b.writeNumbers(numbers, units, kinds)
}

func (b *builder) writeTimes(times []int64) column {
	numbers := &Numbers{Min: slices.Min(times), Max: slices.Max(times), Full: true}
	kinds := slices.Repeat([]byte{integerKind}, len(times))
	return b.writeNumbers(numbers, times, kinds)
}

func (b *builder) writeNumbers(numbers *Numbers, units []int64, kinds []byte) column {
	unitsSection := b.writeSection(toPlanes(units, numbers.Min, numbers.width()))
	kindsSection := b.writeSection(kinds)
	return column{Numbers: numbers, Values: unitsSection, Codes: kindsSection}
}

func (b *builder) writeDictionary(c *columnBuilder) column {
	codes := make([]uint16, b.rows)
	for i, row := range c.rows {
		codes[row] = c.codes[i]
	}
	codeWidth := 1
	if len(c.entries) > maxOneByteEntries {
		codeWidth = 2
	}

	// Each entry is one line, since canonical JSON has no line breaks. The empty first line is the entry of code 0.
	lines := "\n" + strings.Join(c.entries, "\n")
	entriesSection := b.writeSection([]byte(lines))
	codesSection := b.writeSection(toPlanes(codes, 0, codeWidth))
	return column{Values: entriesSection, Codes: codesSection}
}
