package column

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// maxFields is the most paths in a Catalog.
	maxFields = 10_000
	// maxPathBytes is the length of the longest path that gets a column or an entry in a Catalog.
	maxPathBytes = 1024
)

// Types is a set of JSON types, with one bit for each type. The bits are stored, so they must not change.
type Types uint8

// These are the types that a JSON value other than null can have.
const (
	String Types = 1 << iota
	Integer
	Float
	Boolean
	Object
	List
)

// Catalog maps each path to the types of the values found there. Once it holds maxFields paths, it ignores new paths.
type Catalog map[string]Types

// add records that values of some types occur at a path.
func (c Catalog) add(path string, types Types) {
	old, known := c[path]
	if known && old|types == old {
		return
	}
	if !known && (len(c) >= maxFields || path == "" || len(path) > maxPathBytes) {
		return
	}
	c[strings.Clone(path)] = old | types // the clone keeps the catalog from holding on to a whole event's text
}

// addValue records the type of the value at a path, and the types of all values inside it. The elements of a list
// are recorded at the list's own path.
func (c Catalog) addValue(path string, v rawjson.Value) {
	c.add(path, typeOf(v.Raw))
	if v.Type != gjson.JSON || len(path) > maxPathBytes {
		return
	}

	isList := v.IsArray()
	v.ForEach(func(key, inner rawjson.Value) bool {
		if isList {
			c.addValue(path, inner)
		} else if key.Str != "" {
			c.addValue(joinPath(path, key.Str), inner)
		}
		return true
	})
}

// typeOf returns the type of a JSON text, or the empty set for null.
func typeOf(text string) Types {
	switch text[0] {
	case '"':
		return String
	case 't', 'f':
		return Boolean
	case '{':
		return Object
	case '[':
		return List
	case 'n':
		return 0
	}
	if strings.ContainsAny(text, ".eE") {
		return Float
	}
	return Integer
}
