package eventfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/graft/graft/internal/files/textfile"
)

// headBytes of a file's start decide its format. They hold two lines of the largest events.
const headBytes = 2*maxDataBytes + 1<<10

// record is a row or a JSON value, as a compact object.
type record struct {
	line int
	data []byte
}

// records is one reading of a file.
type records struct {
	// next returns io.EOF at the end. After a *textfile.RowError it can be called again.
	next  func() (record, error)
	text  *textfile.Reader
	table *csvReader // nil for JSON
}

func openRecords(r io.Reader, opts Options) (*records, error) {
	text, err := textfile.NewReader(r, opts.Encoding)
	if err != nil {
		return nil, err
	}
	in := bufio.NewReaderSize(text, headBytes)
	head, err := in.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	start := string(head)
	if whole := err != nil; whole {
		if start = textfile.Unfence(start); strings.TrimSpace(start) == "" {
			return nil, textfile.ErrEmpty
		}
		in.Reset(strings.NewReader(start))
	}
	isJSON, err := textfile.IsJSON(opts.Format, opts.Name, start)
	if err != nil {
		return nil, err
	}
	if isJSON {
		values := &jsonReader{in: in, line: 1, byLine: textfile.IsJSONLines(start)}
		return &records{next: values.next, text: text}, nil
	}
	table, err := newCSVReader(in, opts)
	if err != nil {
		return nil, err
	}
	return &records{next: table.next, text: text, table: table}, nil
}

// notes are complete after the last record.
func (r *records) notes() []string {
	if r.table == nil {
		return r.text.Notes()
	}
	return append(r.text.Notes(), r.table.Notes...)
}

func badLine(line int, format string, args ...any) error {
	return &textfile.RowError{Line: line, Message: fmt.Sprintf(format, args...)}
}

func asBadLine(err error) *textfile.RowError {
	bad, _ := errors.AsType[*textfile.RowError](err) // nil for any other error
	return bad
}
