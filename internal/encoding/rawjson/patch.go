package rawjson

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
)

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
