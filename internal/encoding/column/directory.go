package column

// A block is stored as:
//
//	the size of its directory, as a uvarint
//	the directory, in CBOR
//	the sections, each of which is one zstd frame

// placeholderByte stands on both sides of a column's index in a shape. JSON text never contains this byte.
const placeholderByte = '\x01'

// directory lists a block's columns, and says where their sections are.
type directory struct {
	Rows   int    `cbor:"1,keyasint"`
	Times  column `cbor:"2,keyasint"`
	IDs    column `cbor:"3,keyasint"`
	Shapes column `cbor:"4,keyasint"`
	// Columns lists the columns of the events' data, one for each path.
	Columns []column `cbor:"5,keyasint"`
	Catalog section  `cbor:"6,keyasint"`
	// HasInlineValues says that some values got no column, and are stored inline in the shapes.
	HasInlineValues bool `cbor:"7,keyasint,omitempty"`
}

// column is the directory's entry for one column. The column is packed numbers if Numbers is set, and otherwise a
// dictionary.
type column struct {
	Path string `cbor:"1,keyasint,omitempty"`
	// Values holds the dictionary's entries, or the Units of packed numbers.
	Values section `cbor:"2,keyasint"`
	// Codes holds each row's dictionary code, or the Kinds of packed numbers.
	Codes   section  `cbor:"3,keyasint"`
	Numbers *Numbers `cbor:"4,keyasint,omitempty"`
	// MayBeInline says that the column may be incomplete: other values at its path may be inline in the shapes.
	MayBeInline bool `cbor:"5,keyasint,omitempty"`

	field *Field // caches the result of block.open
}

// section locates one zstd frame. Its offsets are counted from the end of the directory.
type section struct {
	_                struct{} `cbor:",toarray"`
	From, To         int
	UncompressedSize int
}
