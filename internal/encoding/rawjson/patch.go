package rawjson

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
)

// Patch returns a copy of a canonical object, with value stored at a dotted path. A nil value removes the path's last
// key instead.
//
// If the object already has a key that contains dots, such as "a.b", the path a.b refers to that key. To create such
// a key, escape the dot: a\.b.
func Patch(object json.RawMessage, path string, value json.RawMessage) (json.RawMessage, error) {
	keys := splitPath(path)
	if slices.Contains(keys, "") {
		return nil, fault.New(fault.BadInput,
			"the path %s has an empty key: write keys joined by dots, such as net.ip", fault.Quote(path))
	}
	if len(keys) > MaxDepth {
		return nil, fault.New(fault.LimitExceeded, "the path has %d keys, and the limit is %d", len(keys), MaxDepth)
	}
	return patch(object, keys, value)
}

func patch(object json.RawMessage, keys []string, value json.RawMessage) (json.RawMessage, error) {
	fields := Merge(object)
	key, rest := firstKey(fields, keys)
	inner := json.RawMessage(fields[key])

	switch {
	case len(rest) == 0 && value == nil:
		delete(fields, key)
	case len(rest) == 0:
		fields[key] = string(value)
	case len(inner) > 0 && !IsObject(inner):
		return nil, fault.New(fault.BadInput,
			"%s is not an object, so it has no key %s: set %[1]s as a whole", fault.Quote(key), fault.Quote(rest[0]))
	case len(inner) > 0 || value != nil:
		patched, err := patch(inner, rest, value)
		if err != nil {
			return nil, err
		}
		fields[key] = string(patched)
	}
	return fields.JSON(), nil
}

// firstKey returns the key in fields at which a path starts, and the rest of the path. It prefers the longest existing
// key: for the path a.b.c, it looks for "a.b.c", then for "a.b", and otherwise returns "a".
func firstKey(fields Object, keys []string) (key string, rest []string) {
	for n := len(keys); n > 1; n-- {
		dotted := strings.Join(keys[:n], ".")
		if fields[dotted] != "" {
			return dotted, keys[n:]
		}
	}
	return keys[0], keys[1:]
}

// splitPath splits a path into keys at each dot that is not escaped with a backslash.
func splitPath(path string) []string {
	var keys []string
	for part := range strings.SplitSeq(path, ".") {
		last := len(keys) - 1
		if last >= 0 && strings.HasSuffix(keys[last], `\`) {
			keys[last] = strings.TrimSuffix(keys[last], `\`) + "." + part
		} else {
			keys = append(keys, part)
		}
	}
	return keys
}
