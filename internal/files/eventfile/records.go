package eventfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/graft/graft/internal/files/textfile"
)

// headBytes is how much of a file's start is used to detect its format. It is enough for two of the largest events.
const headBytes = 2*maxDataBytes + 1<<10

// record is a CSV row or a JSON value, converted to a compact JSON object.
type record struct {
	line int
	data []byte
}

// recordReader makes one pass over the records of a file.
type recordReader struct {
	// next returns the next record, or io.EOF at the end. After a *textfile.RowError it can be called again.
	next  func() (record, error)
	text  *textfile.Reader
	table *csvReader // nil for JSON
}

// openRecords detects a file's encoding and format, and returns a reader of its records.
func openRecords(r io.Reader, opts Options) (*recordReader, error) {
	text, err := textfile.NewReader(r, opts.Encoding)
	if err != nil {
		return nil, err
	}
	in := bufio.NewReaderSize(text, headBytes)
	head, err := in.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}

	// Removing a Markdown code fence needs the file's end too, so it is done only if the whole file fits in head.
	start := string(head)
	headIsWholeFile := errors.Is(err, io.EOF)
	if headIsWholeFile {
		start = textfile.Unfence(start)
		if strings.TrimSpace(start) == "" {
			return nil, textfile.ErrEmpty
		}
		in.Reset(strings.NewReader(start))
	}

	isJSON, err := textfile.IsJSON(opts.Format, opts.Name, start)
	if err != nil {
		return nil, err
	}
	if isJSON {
		values := &jsonReader{in: in, line: 1, isJSONLines: textfile.IsJSONLines(start)}
		return &recordReader{next: values.next, text: text}, nil
	}
	table, err := newCSVReader(in, opts)
	if err != nil {
		return nil, err
	}
	return &recordReader{next: table.next, text: text, table: table}, nil
}

// notes returns messages for the user about what was assumed or ignored. Call it after the last record.
func (r *recordReader) notes() []string {
	if r.table == nil {
		return r.text.Notes()
	}
	return append(r.text.Notes(), r.table.Notes...)
}

// badLine returns an error that concerns only one line, after which reading can continue.
func badLine(line int, format string, args ...any) error {
	return &textfile.RowError{Line: line, Message: fmt.Sprintf(format, args...)}
}

// asBadLine returns err as a *textfile.RowError if it concerns only one line, and otherwise nil.
func asBadLine(err error) *textfile.RowError {
	bad, _ := errors.AsType[*textfile.RowError](err)
	return bad
}
