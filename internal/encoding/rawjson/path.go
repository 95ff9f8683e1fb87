package rawjson

import (
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// Value is a part of a JSON document.
type Value = gjson.Result

// String returns text as a Value.
func String(text string) Value { return Value{Type: gjson.String, Str: text, Raw: Quote(text)} }

// Find returns the values at a dotted path; the empty path is the document. A key that itself has
// dots is matched as it is written. A list stands for its elements, and a number picks one of them.
func Find(raw []byte, path string) []Value { return AppendFound(nil, string(raw), path) }

// AppendFound appends what Find returns.
func AppendFound(values []Value, text, path string) []Value {
	return find(values, gjson.Parse(text), strings.ReplaceAll(path, `\.`, "."))
}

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

func find(found []Value, v Value, path string) []Value {
	switch {
	case v.IsArray():
		index, rest, picks := cutIndex(path)
		v.ForEach(func(i, element Value) bool {
			if picks && int(i.Num) == index {
				found = find(found, element, rest)
			} else if !picks || element.IsObject() {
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

// Pick returns the one value at a path, even if that is a list. If the path leads through the elements of a
// list, it returns a list of what Find does.
func Pick(text, path string) Value {
	if v, ok := pick(gjson.Parse(text), strings.ReplaceAll(path, `\.`, ".")); ok {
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

// cutIndex removes a number from the start of path.
func cutIndex(path string) (index int, rest string, ok bool) {
	if path == "" || path[0] < '0' || path[0] > '9' {
		return 0, "", false
	}
	key, rest, _ := strings.Cut(path, ".")
	index, err := strconv.Atoi(key)
	return index, rest, err == nil && strconv.Itoa(index) == key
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
