package eventfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
)

// maxValueBytes bounds a value as it is written, with its indentation.
const maxValueBytes = 16 << 20

// jsonReader yields the values of a file, and in place of a list its elements. A json.Decoder would hold a value of
// any size, and could neither name a line nor go on after a bad one.
type jsonReader struct {
	in     *bufio.Reader
	byLine bool // no value spans lines, so a bad one hides none after it
	line   int
	list   int // the line of the bracket that is open, or 0
	ended  bool
	value  []byte
}

func (r *jsonReader) next() (record, error) {
	if r.ended {
		return record{}, io.EOF
	}
	if err := r.skipToValue(); err != nil {
		return record{}, err
	}
	line := r.line
	size, err := r.scan()
	if err != nil {
		return record{}, err
	}
	if size > maxValueBytes {
		return record{}, r.lose(line, "the value is not closed within 16 MiB; if it wraps a list of events, pass the file through jq '.KEY[]'")
	}
	data := bytes.NewBuffer(make([]byte, 0, size))
	if json.Compact(data, r.value) != nil {
		err := json.Unmarshal(r.value, new(json.RawMessage)) // Compact's error has no offset
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line += bytes.Count(bytes.TrimSpace(r.value[:syntax.Offset]), []byte("\n"))
		}
		return record{}, r.lose(line, "invalid JSON: "+err.Error())
	}
	if r.value[0] != '{' {
		return record{}, badLine(line, `an event must be an object, such as {"level": "warn"}`)
	}
	return record{line, data.Bytes()}, nil
}

func (r *jsonReader) skipToValue() error {
	for {
		c, err := r.in.ReadByte()
		switch {
		case errors.Is(err, io.EOF) && r.list > 0:
			r.ended = true
			return badLine(r.list, "the list is never closed, so the file may have been cut short")
		case err != nil:
			return err
		case c == '\n':
			r.line++
		case c == '[' && r.list == 0:
			r.list = r.line
		case c == ']' && r.list > 0:
			r.list = 0
		case c != ' ' && c != '\t' && c != ',':
			return r.in.UnreadByte()
		}
	}
}

// scan reads up to where a value ends if it is valid, or until it is too long, and returns its size.
func (r *jsonReader) scan() (int, error) {
	r.value = r.value[:0]
	for depth, quoted, escaped := 0, false, false; len(r.value) <= maxValueBytes; {
		c, err := r.in.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			return len(r.value), nil
		case err != nil:
			return 0, err
		case c == '\n' && (r.byLine || quoted || depth == 0), !quoted && depth == 0 && len(r.value) > 0 && (c == ',' || c == ']'):
			return len(r.value), r.in.UnreadByte()
		}
		switch r.value = append(r.value, c); {
		case quoted:
			quoted, escaped = escaped || c != '"', !escaped && c == '\\'
		case c == '"':
			quoted = true
		case c == '\n':
			r.line++
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			if depth--; depth <= 0 {
				return len(r.value), nil
			}
		}
	}
	return len(r.value), nil
}

// lose reports a fault in the syntax, and skips to where a value is sure to start.
func (r *jsonReader) lose(line int, message string) error {
	if !r.byLine {
		r.ended = true
		return badLine(line, "%s; the rest of the file cannot be read", message)
	}
	_, err := r.in.ReadSlice('\n')
	for errors.Is(err, bufio.ErrBufferFull) {
		_, err = r.in.ReadSlice('\n')
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	r.line, r.list = r.line+1, 0
	return badLine(line, "%s", message)
}
