package column

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	maxFields    = 10_000
	maxPathBytes = 1024
)

// Types is a set of the types of JSON. The numbers are stored.
type Types uint8

// The types.
const (
	String Types = 1 << iota
	Integer
	Float
	Boolean
	Object
	List
)

// Catalog has the types that were found at each path. Once it has maxFields, it takes no other path.
type Catalog map[string]Types

func (c Catalog) add(path string, types Types) {
	if old, known := c[path]; known && old|types != old || !known && len(c) < maxFields && path != "" && len(path) <= maxPathBytes {
		c[strings.Clone(path)] = old | types
	}
}

func (c Catalog) note(path string, v rawjson.Value) {
	if c.add(path, typeOf(v.Raw)); v.Type != gjson.JSON || len(path) > maxPathBytes {
		return
	}
	list := v.IsArray()
	v.ForEach(func(key, inner rawjson.Value) bool {
		if list {
			c.note(path, inner)
		} else if key.Str != "" {
			c.note(join(path, key.Str), inner)
		}
		return true
	})
}

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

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
