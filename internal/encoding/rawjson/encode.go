package rawjson

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
)

// Encode returns v as JSON. The JSON is canonical if v is made of maps, slices and scalars.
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

// appendDecoded is the fast path of Encode, and appends the same bytes as encoding/json would. It handles only the
// types that Decode produces. For anything else it reports false, and the caller must discard the output.
func appendDecoded(out []byte, v any) (_ []byte, ok bool) {
	switch v := v.(type) {
	case nil:
		return append(out, "null"...), true
	case bool:
		return strconv.AppendBool(out, v), true
	case json.Number:
		return append(out, v...), isValidNumber(string(v))
	case string:
		return appendString(out, v), true
	case []any:
		if v == nil {
			return out, false
		}
		out = append(out, '[')
		for i, element := range v {
			if i > 0 {
				out = append(out, ',')
			}
			out, ok = appendDecoded(out, element)
			if !ok {
				return out, false
			}
		}
		return append(out, ']'), true
	case map[string]any:
		if v == nil {
			return out, false
		}
		keys := make([]string, 0, 16) // a constant capacity keeps the keys of a small object on the stack
		for key := range v {
			keys = append(keys, key)
		}
		slices.Sort(keys)

		out = append(out, '{')
		for i, key := range keys {
			if i > 0 {
				out = append(out, ',')
			}
			out = appendString(out, key)
			out = append(out, ':')
			out, ok = appendDecoded(out, v[key])
			if !ok {
				return out, false
			}
		}
		return append(out, '}'), true
	}
	return out, false
}

// isValidNumber reports whether text is a JSON number.
func isValidNumber(text string) bool {
	startsAsNumber := text != "" && (text[0] == '-' || isDigit(text[0]))
	return startsAsNumber && gjson.Valid(text)
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// appendString appends text as a JSON string.
func appendString(out []byte, text string) []byte {
	if !isPlain(text) {
		return append(out, MustEncode(stringToEscape(text))...)
	}
	out = append(out, '"')
	out = append(out, text...)
	return append(out, '"')
}

// stringToEscape makes Encode pass a string on to encoding/json, since appendDecoded does not handle this type.
type stringToEscape string

// Quote returns text as a JSON string.
func Quote(text string) string {
	return string(appendString(make([]byte, 0, 64), text))
}

// isPlain reports whether text is printable ASCII that needs no escapes in a JSON string.
func isPlain(text string) bool {
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			return false
		}
	}
	return true
}

// MustEncode is like Encode, but panics on an error. Use it for values of Graft's own types, which always encode.
func MustEncode(v any) json.RawMessage {
	raw, err := Encode(v)
	if err != nil {
		panic(err)
	}
	return raw
}
