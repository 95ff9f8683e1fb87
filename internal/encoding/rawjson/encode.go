package rawjson

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
)

// Encode returns v as JSON. It is canonical if v is made of maps, slices and scalars.
func Encode(v any) (json.RawMessage, error) {
	var small [512]byte
	if out, ok := appendDecoded(small[:0], v); ok {
		return bytes.Clone(out), nil
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return nil, fault.New(fault.BadInput, "not a JSON value: %v", err)
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), nil
}

// appendDecoded appends what encoding/json would, but much sooner, if v has only the types that Decode makes.
func appendDecoded(out []byte, v any) (_ []byte, ok bool) {
	switch v := v.(type) {
	case nil:
		return append(out, "null"...), true
	case bool:
		return strconv.AppendBool(out, v), true
	case json.Number:
		return append(out, v...), v != "" && (v[0] == '-' || '0' <= v[0] && v[0] <= '9') && gjson.Valid(string(v))
	case string:
		return appendString(out, v), true
	case []any:
		out, ok = append(out, '['), v != nil
		for i := 0; i < len(v) && ok; i++ {
			out, ok = appendDecoded(append(out, ","[:min(i, 1)]...), v[i])
		}
		return append(out, ']'), ok
	case map[string]any:
		keys := make([]string, 0, 16)
		for key := range v {
			keys = append(keys, key)
		}
		slices.Sort(keys)
		out, ok = append(out, '{'), v != nil
		for i := 0; i < len(keys) && ok; i++ {
			out, ok = appendDecoded(append(appendString(append(out, ","[:min(i, 1)]...), keys[i]), ':'), v[keys[i]])
		}
		return append(out, '}'), ok
	}
	return out, false
}

func appendString(out []byte, text string) []byte {
	if isPlain(text) {
		return append(append(append(out, '"'), text...), '"')
	}
	return append(out, MustEncode(escaped(text))...)
}

// escaped is text that appendDecoded leaves to encoding/json.
type escaped string

// Quote returns text as JSON.
func Quote(text string) string {
	return string(appendString(make([]byte, 0, 64), text))
}

// isPlain reports whether text needs nothing but quotes around it.
func isPlain(text string) bool {
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			return false
		}
	}
	return true
}

// MustEncode is Encode for values of the program's own types.
func MustEncode(v any) json.RawMessage {
	raw, err := Encode(v)
	if err != nil {
		panic(err)
	}
	return raw
}
