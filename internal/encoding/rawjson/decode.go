package rawjson

import (
	"bytes"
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

// These limits bound the memory that a decoded document takes: a value of two bytes decodes to about 50 bytes, and a
// small object to about 350. The largest batch of ordinary events stays within the limits.
const (
	maxValues  = 2_000_000
	maxObjects = 500_000
)

// Decode reads one JSON value into target, with numbers as json.Number. It refuses invalid UTF-8 and unpaired
// surrogates, which encoding/json would silently replace with U+FFFD. Its errors are meant for the user. The first
// argument is their name for the data, such as "the body".
func Decode(what string, data []byte, target any) error {
	if !utf8.Valid(data) {
		return fault.New(fault.BadInput, "%s is not valid UTF-8", what)
	}
	if err := checkLimitsAndEscapes(what, data); err != nil {
		return err
	}

	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(target); err != nil {
		return explainDecodeError(what, err)
	}

	trailing := bytes.TrimLeft(data[decoder.InputOffset():], " \t\r\n")
	if len(trailing) > 0 {
		return fault.New(fault.BadInput, "%s is not valid JSON: more follows the first value", what)
	}
	return nil
}

// explainDecodeError turns an error of encoding/json into a fault that does not mention Go types.
func explainDecodeError(what string, err error) error {
	if errors.Is(err, io.EOF) {
		return fault.New(fault.BadInput, "%s is empty: send a JSON object", what)
	}
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return fault.New(fault.BadInput, "%s is not valid JSON: %v", what, err)
	}
	if mismatch.Field != "" {
		what = strconv.Quote(mismatch.Field)
	}
	return fault.New(fault.BadInput, "%s must be %s", what, describeKind(mismatch.Type.Kind()))
}

// describeKind names the JSON type that a kind of Go value needs, for an error message.
func describeKind(kind reflect.Kind) string {
	switch kind {
	case reflect.String:
		return "a string"
	case reflect.Slice:
		return "a list"
	case reflect.Bool:
		return "true or false"
	case reflect.Int, reflect.Int64:
		return "an integer"
	case reflect.Float64:
		return "a number"
	default:
		return "a JSON object"
	}
}

// checkLimitsAndEscapes refuses JSON that is nested too deeply, has too many values, or has an unpaired surrogate.
// It leaves syntax errors to the decoder.
func checkLimitsAndEscapes(what string, data []byte) error {
	var depth, values, objects int
	inString := false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			size, ok := escapeSize(data[i:])
			if !ok {
				escape := data[i : i+size]
				return fault.New(fault.BadInput, "%s has the escape %s, which is half a character", what, escape)
			}
			i += size - 1
		case inString:
			// Brackets and commas in a string do not count.
		case c == ',':
			values++
		case c == '{' || c == '[':
			values++ // the first value of a list or object has no comma before it
			if c == '{' {
				objects++
			}
			depth++
			if depth > MaxNesting {
				return fault.New(fault.LimitExceeded, "%s is nested more than %d levels deep", what, MaxNesting)
			}
		case c == '}' || c == ']':
			depth--
		}
	}

	if values > maxValues || objects > maxObjects {
		return fault.New(fault.LimitExceeded,
			"%s may hold %d values, and %d objects among them: send it in parts", what, maxValues, maxObjects)
	}
	return nil
}

// unitSize is the length of the escape for one UTF-16 code unit.
const unitSize = len(`\u0000`)

// escapeSize returns how many bytes to skip for the escape at the start of data. For an escape that is not a
// surrogate, it is enough to skip the backslash and the next byte. ok is false for an unpaired surrogate.
func escapeSize(data []byte) (size int, ok bool) {
	first := codeUnit(data)
	if !utf16.IsSurrogate(first) {
		return len(`\n`), true
	}
	second := codeUnit(data[unitSize:])
	if utf16.DecodeRune(first, second) == utf8.RuneError {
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
