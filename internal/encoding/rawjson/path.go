package rawjson

import (
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// Value is one value in a JSON document, together with its original text. The zero Value is null.
type Value = gjson.Result

// String returns text as a Value.
func String(text string) Value { return Value{Type: gjson.String, Str: text, Raw: Quote(text)} }

// Find returns the values at a dotted path. The empty path refers to the whole document. The path a.b matches both
// {"a":{"b":1}} and {"a.b":1}.
//
// Lists are flattened: the path is applied to every element of a list, and a list at the end of the path gives its
// elements. A number in the path, as in disks.0, selects the element with that index.
func Find(raw []byte, path string) []Value { return AppendFound(nil, string(raw), path) }

// AppendFound appends to values the values that Find returns for a JSON text and a path.
func AppendFound(values []Value, text, path string) []Value {
	return find(values, gjson.Parse(text), unescapeDots(path))
}

// unescapeDots removes the backslashes before dots. find and pick need no escapes, since they try each key of an object
// as a prefix of the path.
func unescapeDots(path string) string { return strings.ReplaceAll(path, `\.`, ".") }

// Parse returns the Value of valid JSON.
func Parse(text string) Value { return gjson.Parse(text) }

// EachString calls fn with the strings in a value, at any depth.
func EachString(v Value, fn func(string)) {
	switch v.Type {
	case gjson.String:
		fn(v.Str)
	case gjson.JSON:
		v.ForEach(func(_, inner Value) bool {
			EachString(inner, fn)
			return true
		})
	}
}

// find appends to found the values at a path inside v.
func find(found []Value, v Value, path string) []Value {
	switch {
	case v.IsArray():
		index, rest, hasIndex := cutIndex(path)
		v.ForEach(func(i, element Value) bool {
			if hasIndex && int(i.Num) == index {
				found = find(found, element, rest)
			} else if !hasIndex || element.IsObject() { // an object may have the number as a key
				found = find(found, element, path)
			}
			return true
		})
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

// Pick returns the value at a path as a single Value. Unlike Find, it does not flatten a list at the end of the path.
// If the path leads through the elements of a list, Pick returns the values that Find finds, as a new list. It returns
// null if there are none.
func Pick(text, path string) Value {
	if v, ok := pick(gjson.Parse(text), unescapeDots(path)); ok {
		return v
	}

	var found []string
	for _, v := range AppendFound(nil, text, path) {
		found = append(found, v.Raw)
	}
	if found == nil {
		return Value{}
	}
	return gjson.Parse("[" + strings.Join(found, ",") + "]")
}

// pick follows a path through object keys and list indexes, and returns the first value that it reaches.
func pick(v Value, path string) (found Value, ok bool) {
	if path == "" || v.Type != gjson.JSON {
		return v, path == ""
	}
	v.ForEach(func(key, inner Value) bool {
		if rest, matches := cutKey(path, key.String()); matches {
			found, ok = pick(inner, rest)
		}
		return !ok
	})
	return found, ok
}

// cutIndex splits off the first key of path if that key is a list index: a decimal number with no leading zeros.
func cutIndex(path string) (index int, rest string, ok bool) {
	if path == "" || !isDigit(path[0]) {
		return 0, "", false
	}
	key, rest, _ := strings.Cut(path, ".")
	index, err := strconv.Atoi(key)
	return index, rest, err == nil && strconv.Itoa(index) == key
}

// cutKey returns the rest of path after key. It reports false unless path is key, or starts with key and a dot.
func cutKey(path, key string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, key)
	if !ok || key == "" {
		return "", false
	}
	if rest == "" {
		return "", true
	}
	return strings.CutPrefix(rest, ".")
}
