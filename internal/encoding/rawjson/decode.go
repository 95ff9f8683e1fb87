package rawjson

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
)

// MaxNesting bounds the brackets that may be open at once, in JSON and in a GraphQL document.
const MaxNesting = 128

// These bound the memory of what is decoded, in which a value of two bytes takes 50 and a small object 350.
// They leave room for the largest batch of ordinary events.
const maxValues, maxObjects = 2_000_000, 500_000

// Decode reads one JSON value into target, with numbers as json.Number. It refuses the text that
// encoding/json would silently replace with U+FFFD. Its errors are faults that call the data what.
func Decode(what string, data []byte, target any) error {
	if !utf8.Valid(data) {
		return fault.New(fault.BadInput, "%s is not valid UTF-8", what)
	}
	if err := scan(what, data); err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(target); err != nil {
		return explain(what, err)
	}
	if len(bytes.TrimLeft(data[decoder.InputOffset():], " \t\r\n")) > 0 {
		return fault.New(fault.BadInput, "%s is not valid JSON: more follows the first value", what)
	}
	return nil
}

func explain(what string, err error) error {
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case errors.Is(err, io.EOF):
		return fault.New(fault.BadInput, "%s is empty: send a JSON object", what)
	case !ok:
		return fault.New(fault.BadInput, "%s is not valid JSON: %v", what, err)
	case mismatch.Field != "":
		what = strconv.Quote(mismatch.Field)
	}
	want := map[reflect.Kind]string{
		reflect.String: "a string", reflect.Slice: "a list", reflect.Bool: "true or false", reflect.Int: "an integer", reflect.Int64: "an integer", reflect.Float64: "a number",
	}[mismatch.Type.Kind()]
	return fault.New(fault.BadInput, "%s must be %s", what, cmp.Or(want, "a JSON object"))
}

// scan checks the limits and surrogate escapes. It leaves syntax errors to the decoder.
func scan(what string, data []byte) error {
	depth, values, objects, inString := 0, 0, 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			size, ok := escapeSize(data[i:])
			if !ok {
				return fault.New(fault.BadInput, "%s has the escape %s, which is half a character", what, data[i:i+size])
			}
			i += size - 1
		case inString:
		case c == ',':
			values++
		case c == '{' || c == '[':
			if values++; c == '{' { // that counts its first value
				objects++
			}
			if depth++; depth > MaxNesting {
				return fault.New(fault.LimitExceeded, "%s is nested more than %d levels deep", what, MaxNesting)
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	if values > maxValues || objects > maxObjects {
		return fault.New(fault.LimitExceeded, "%s may hold %d values, and %d objects among them: send it in parts", what, maxValues, maxObjects)
	}
	return nil
}

const unitSize = len(`\u0000`)

// escapeSize measures the escape that starts data. ok is false for a surrogate without its pair.
func escapeSize(data []byte) (size int, ok bool) {
	first := codeUnit(data)
	if !utf16.IsSurrogate(first) {
		return len(`\n`), true
	}
	if utf16.DecodeRune(first, codeUnit(data[unitSize:])) == utf8.RuneError {
		return unitSize, false
	}
	return 2 * unitSize, true
}

// codeUnit returns the value of the \uXXXX that starts data, or 0 if there is none.
func codeUnit(data []byte) rune {
	if len(data) < unitSize || data[0] != '\\' || data[1] != 'u' {
		return 0
	}
	unit, _ := strconv.ParseUint(string(data[2:unitSize]), 16, 16)
	return rune(unit)
}
