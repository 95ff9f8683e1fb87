package textfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// maxRowBytes limits a line and a quoted cell, so that a missing quote or line ending cannot use up the memory.
const maxRowBytes = 16 << 20

// Row is one record of a table.
type Row struct {
	Line  int      // the line on which the row starts, counted from 1
	Cells []string // white space around a cell is removed, but white space inside quotes is kept
}

// RowError reports a row that cannot be read. Reading can continue with the next row.
type RowError struct {
	Line    int
	Message string
}

func (e *RowError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Message) }

// recordReader splits delimited text into records.
//
// encoding/csv does not fit. By default it refuses spaces after a quoted cell, and the inch mark in `19" rack`.
// With LazyQuotes, a quote that is never closed silently takes the rest of the file into one cell.
type recordReader struct {
	lines     *bufio.Scanner
	delimiter string
	line      int    // the number of the last line read
	rest      string // the part of that line that has not been consumed
}

func newRecordReader(r io.Reader, delimiter string) *recordReader {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRowBytes)
	return &recordReader{lines: lines, delimiter: delimiter}
}

// next returns the next record, and skips records whose cells are all empty. It returns a *RowError for a malformed
// record, and io.EOF at the end.
func (r *recordReader) next() (Row, error) {
	for {
		if err := r.nextLine(); err != nil {
			return Row{}, err
		}

		expectedCells := strings.Count(r.rest, r.delimiter) + 1
		row := Row{Line: r.line, Cells: make([]string, 0, expectedCells)}
		for more := true; more; {
			cell, err := r.cell(row.Line)
			if err != nil {
				return Row{}, err
			}
			row.Cells = append(row.Cells, cell)
			r.rest, more = strings.CutPrefix(r.rest, r.delimiter)
		}
		if countFilled(row.Cells) > 0 {
			return row, nil
		}
	}
}

// nextLine reads the next line into r.rest.
func (r *recordReader) nextLine() error {
	// Check the error even if Scan succeeds: after a failed read, the scanner still returns the partial line.
	scanned := r.lines.Scan()
	err := r.lines.Err()
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d MiB", r.line+1, maxRowBytes>>20)
	case err != nil:
		return err
	case !scanned:
		return io.EOF
	}
	r.line++
	r.rest = r.lines.Text()
	return nil
}

// cell consumes one cell, up to the delimiter or the end of the line.
func (r *recordReader) cell(rowLine int) (string, error) {
	r.skipPadding()
	if strings.HasPrefix(r.rest, `"`) {
		return r.quotedCell(rowLine)
	}
	cell, _, _ := strings.Cut(r.rest, r.delimiter)
	r.rest = r.rest[len(cell):]
	return strings.TrimSpace(cell), nil
}

// quotedCell consumes a cell that starts with a quote. The cell may span several lines.
func (r *recordReader) quotedCell(rowLine int) (string, error) {
	var cell strings.Builder
	r.rest = r.rest[1:]
	for cell.Len() <= maxRowBytes {
		text, rest, found := strings.Cut(r.rest, `"`)
		cell.WriteString(text)
		r.rest = rest
		switch {
		case !found: // the cell continues on the next line
			cell.WriteByte('\n')
			err := r.nextLine()
			if errors.Is(err, io.EOF) {
				return "", &RowError{Line: rowLine, Message: "a quote is opened and never closed"}
			}
			if err != nil {
				return "", err
			}
		case strings.HasPrefix(rest, `"`): // two quotes stand for one
			cell.WriteByte('"')
			r.rest = rest[1:]
		default: // the closing quote
			r.skipPadding()
			if r.rest != "" && !strings.HasPrefix(r.rest, r.delimiter) {
				message := `text follows a closing quote; close each quoted cell, and write a quote inside one as ""`
				return "", &RowError{Line: rowLine, Message: message}
			}
			return cell.String(), nil
		}
	}
	return "", fmt.Errorf("line %d: a quote is opened and not closed within %d MiB", rowLine, maxRowBytes>>20)
}

// skipPadding consumes white space, but not a tab or space that is the delimiter.
func (r *recordReader) skipPadding() {
	r.rest = strings.TrimLeftFunc(r.rest, func(c rune) bool {
		return unicode.IsSpace(c) && string(c) != r.delimiter
	})
}

// countFilled counts the cells that are not empty.
func countFilled(cells []string) int {
	n := 0
	for _, cell := range cells {
		if cell != "" {
			n++
		}
	}
	return n
}
