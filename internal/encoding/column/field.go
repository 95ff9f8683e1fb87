package column

import "github.com/graft/graft/internal/encoding/rawjson"

// Field holds the values at one path for every row of a Part, as a dictionary: Codes gives each row's code, and Values
// gives the values of a code. Rows that have the same values may share a code. Code 0 has no values.
type Field struct {
	// Numbers is nil unless the field is stored as packed numbers. Each row then holds one number or none.
	Numbers *Numbers

	// entries returns the JSON text of each code. The text of code 0 is empty.
	entries func() []string
	// codes returns each row's code.
	codes func() []uint16
	// subpath is the path of the field's values inside each entry. It is empty if the entry itself is the value.
	subpath string
}

// Codes returns each row's code.
func (f *Field) Codes() []uint16 { return f.codes() }

// Len returns the number of codes, including code 0.
func (f *Field) Len() int { return len(f.entries()) }

// Values appends the values of a code to values.
func (f *Field) Values(values []rawjson.Value, code uint16) []rawjson.Value {
	if code == 0 {
		return values
	}
	return rawjson.AppendFound(values, f.entries()[code], f.subpath)
}

// Derive returns a field with the same codes as f, and values that are computed from f's values. fn is called once for
// each code with that code's values, and returns the new values as JSON text.
func (f *Field) Derive(fn func([]rawjson.Value) string) *Field {
	deriveEntries := func() []string {
		entries := make([]string, f.Len())
		var values []rawjson.Value
		for code := 1; code < len(entries); code++ {
			values = f.Values(values[:0], uint16(code))
			entries[code] = fn(values)
		}
		return entries
	}
	return &Field{codes: f.codes, entries: lazy(deriveEntries)}
}

// at returns a field whose values are those at subpath inside each of f's entries. f must be a whole column, with no
// subpath of its own.
func (f *Field) at(subpath string) *Field {
	if subpath == "" {
		return f
	}
	return &Field{entries: f.entries, codes: f.codes, subpath: subpath}
}

// emptyField returns a field in which no row has a value.
func emptyField(rows int) *Field {
	return &Field{
		entries: func() []string { return []string{""} },
		codes:   lazy(func() []uint16 { return make([]uint16, rows) }),
	}
}

// perRowField returns a field in which every row gets its own code. text returns a row's JSON, and the row's values are
// found at subpath in that JSON.
func perRowField(rows int, subpath string, text func(row int) string) *Field {
	return &Field{
		subpath: subpath,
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

// lazy is like sync.OnceValue, without the cost of being safe for concurrent use.
func lazy[T any](load func() T) func() T {
	var value T
	return func() T {
		if load != nil {
			value = load()
			load = nil
		}
		return value
	}
}
