// Package rawjson works on users' JSON without decoding it, so that numbers keep their digits.
//
// Stored JSON is canonical: compact, with sorted keys. Two stored values are therefore the same exactly when their
// bytes are the same.
//
// Decode and Encode turn a request's JSON into canonical JSON. Find reads the values at a path, Patch and Merge change
// objects, and Compare orders values.
package rawjson

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/tidwall/gjson"
)

// MaxDepth is how deeply lists and objects may nest in a stored value, such as an event's data or a host's config.
const MaxDepth = 32

// Depth returns how deeply lists and objects nest in valid JSON. A scalar has depth 0.
func Depth(raw []byte) int {
	var deepest, depth int
	inString := false
	for i := 0; i < len(raw); i++ {
		switch c := raw[i]; {
		case c == '"':
			inString = !inString
		case c == '\\':
			i++ // skip the escaped byte, which may be a quote
		case inString:
			// Brackets in a string do not count.
		case c == '{' || c == '[':
			depth++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		}
	}
	return deepest
}

// IsObject reports whether canonical JSON is an object.
func IsObject(raw []byte) bool { return len(raw) > 0 && raw[0] == '{' }

// Object is a JSON object whose values are still encoded.
type Object map[string]string

// Merge combines the top-level keys of canonical objects. If several objects share a key, the last object's value wins.
// Nested objects are replaced, not merged.
func Merge(objects ...json.RawMessage) Object {
	merged := Object{}
	for _, raw := range objects {
		gjson.ParseBytes(raw).ForEach(func(key, value gjson.Result) bool {
			merged[key.Str] = value.Raw
			return true
		})
	}
	return merged
}

// JSON returns the object as canonical JSON.
func (o Object) JSON() json.RawMessage {
	out := []byte{'{'}
	for i, key := range slices.Sorted(maps.Keys(o)) {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(out, Quote(key)...)
		out = append(out, ':')
		out = append(out, o[key]...)
	}
	return append(out, '}')
}
