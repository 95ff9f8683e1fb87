package jsonv

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/fault"
)

// Value is a part of a JSON document.
type Value = gjson.Result

// String returns text as a Value.
func String(text string) Value { return Value{Type: gjson.String, Str: text} }

// Find returns the values at a dotted path; the empty path is the document. A key that itself has
// dots is matched as it is written. A list stands for its elements, and a number picks one of them.
func Find(raw []byte, path string) []Value {
	return find(nil, gjson.ParseBytes(raw), strings.ReplaceAll(path, `\.`, "."))
}

func find(found []Value, v Value, path string) []Value {
	switch {
	case v.IsArray():
		for i, element := range v.Array() {
			if rest, ok := cutKey(path, strconv.Itoa(i)); ok {
				found = find(found, element, rest)
			} else {
				found = find(found, element, path)
			}
		}
	case path == "":
		found = append(found, v)
	case v.IsObject():
		v.ForEach(func(key, value Value) bool {
			if rest, ok := cutKey(path, key.Str); ok {
				found = find(found, value, rest)
			}
			return true
		})
	}
	return found
}

// cutKey removes key from the start of path, if it ends there at a dot or at the end.
func cutKey(path, key string) (rest string, ok bool) {
	if rest, ok = strings.CutPrefix(path, key); !ok || key == "" {
		return "", false
	}
	if rest == "" {
		return "", true
	}
	return strings.CutPrefix(rest, ".")
}

// Patch returns a canonical object with the value at a dotted path set, or removed if value is nil.
// An existing key with dots is matched as it is written; \. is a dot inside a new key.
func Patch(object json.RawMessage, path string, value json.RawMessage) (json.RawMessage, error) {
	keys := splitPath(path)
	if slices.Contains(keys, "") {
		return nil, fault.New(fault.BadInput, "the path %s has an empty key: write keys joined by dots, such as net.ip", fault.Quote(path))
	}
	if len(keys) > MaxDepth {
		return nil, fault.New(fault.LimitExceeded, "the path has %d keys, and the limit is %d", len(keys), MaxDepth)
	}
	return patch(object, keys, value)
}

func patch(object json.RawMessage, keys []string, value json.RawMessage) (json.RawMessage, error) {
	fields := Merge(object)
	key, rest := keys[0], keys[1:]
	for n := len(keys); n > 1; n-- {
		if dotted := strings.Join(keys[:n], "."); fields[dotted] != "" {
			key, rest = dotted, keys[n:]
			break
		}
	}

	inner := json.RawMessage(fields[key])
	switch {
	case len(rest) == 0 && value == nil:
		delete(fields, key)
	case len(rest) == 0:
		fields[key] = string(value)
	case len(inner) > 0 && !IsObject(inner):
		return nil, fault.New(fault.BadInput, "%s is not an object, so it has no key %s: set %[1]s as a whole", fault.Quote(key), fault.Quote(rest[0]))
	case len(inner) > 0 || value != nil:
		patched, err := patch(inner, rest, value)
		if err != nil {
			return nil, err
		}
		fields[key] = string(patched)
	}
	return fields.JSON(), nil
}

func splitPath(path string) []string {
	var keys []string
	for part := range strings.SplitSeq(path, ".") {
		if last := len(keys) - 1; last >= 0 && strings.HasSuffix(keys[last], `\`) {
			keys[last] = strings.TrimSuffix(keys[last], `\`) + "." + part
		} else {
			keys = append(keys, part)
		}
	}
	return keys
}
