package eventfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
)

// maxValueBytes limits one JSON value as it is written in the file, including its indentation.
const maxValueBytes = 16 << 20

// jsonReader reads the top-level values of a file one by one. For a top-level list, it reads the list's elements.
//
// A json.Decoder does not fit: it would buffer a value of any size, does not report line numbers, and cannot continue
// after a syntax error.
type jsonReader struct {
	in *bufio.Reader
	// isJSONLines is true if the file is read as one value per line. Reading can then continue on the line after a bad
	// value.
	isJSONLines bool

	line     int    // the current line, counted from 1
	listLine int    // the line on which the open top-level list starts, or 0 outside a list
	ended    bool   // an error has made the rest of the file unreadable
	value    []byte // the text of the current value
}

// next returns the next value, which must be an object.
func (r *jsonReader) next() (record, error) {
	if r.ended {
		return record{}, io.EOF
	}
	if err := r.skipToValue(); err != nil {
		return record{}, err
	}

	line := r.line
	if err := r.readValue(); err != nil {
		return record{}, err
	}
	if len(r.value) > maxValueBytes {
		return record{}, r.abandonValue(line, "the value is not closed within 16 MiB; "+
			"if it wraps a list of events, pass the file through jq '.KEY[]'")
	}

	compact := bytes.NewBuffer(make([]byte, 0, len(r.value)))
	if err := json.Compact(compact, r.value); err != nil {
		return record{}, r.syntaxError(line)
	}
	if r.value[0] != '{' {
		return record{}, badLine(line, `an event must be an object, such as {"level": "warn"}`)
	}
	return record{line: line, data: compact.Bytes()}, nil
}

// skipToValue consumes white space, commas and the brackets of a top-level list.
func (r *jsonReader) skipToValue() error {
	for {
		c, err := r.in.ReadByte()
		inList := r.listLine > 0
		switch {
		case errors.Is(err, io.EOF) && inList:
			r.ended = true
			return badLine(r.listLine, "the list is never closed, so the file may have been cut short")
		case err != nil:
			return err
		case c == '\n':
			r.line++
		case c == '[' && !inList:
			r.listLine = r.line
		case c == ']' && inList:
			r.listLine = 0
		case c != ' ' && c != '\t' && c != ',':
			return r.in.UnreadByte()
		}
	}
}

// readValue reads one value into r.value. It follows only quotes and brackets to find the value's end, and does not
// check the syntax. It stops early once the value is longer than maxValueBytes.
func (r *jsonReader) readValue() error {
	r.value = r.value[:0]
	depth := 0
	var inString, escaped bool
	for len(r.value) <= maxValueBytes {
		c, err := r.in.ReadByte()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if r.endsBefore(c, depth, inString) {
			return r.in.UnreadByte()
		}

		r.value = append(r.value, c)
		switch {
		case escaped:
			escaped = false
		case inString:
			inString = c != '"'
			escaped = c == '\\'
		case c == '"':
			inString = true
		case c == '\n':
			r.line++
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
			if depth <= 0 {
				return nil
			}
		}
	}
	return nil
}

// endsBefore reports whether the byte c cannot belong to the value that is being read.
func (r *jsonReader) endsBefore(c byte, depth int, inString bool) bool {
	switch c {
	case '\n':
		return r.isJSONLines || inString || depth == 0
	case ',', ']':
		return !inString && depth == 0 && len(r.value) > 0
	default:
		return false
	}
}

// syntaxError reports why r.value, which starts on the given line, is not valid JSON.
func (r *jsonReader) syntaxError(line int) error {
	err := json.Unmarshal(r.value, new(json.RawMessage)) // unlike Compact, Unmarshal gives the error's offset
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		beforeError := bytes.TrimSpace(r.value[:syntax.Offset])
		line += bytes.Count(beforeError, []byte("\n"))
	}
	return r.abandonValue(line, "invalid JSON: "+err.Error())
}

// abandonValue returns the error for a malformed value. In JSON Lines, it skips to the next line, where a new value is
// sure to start. Other JSON has no such place, so the reading ends.
func (r *jsonReader) abandonValue(line int, message string) error {
	if !r.isJSONLines {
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
	r.line++
	r.listLine = 0
	return badLine(line, "%s", message)
}
