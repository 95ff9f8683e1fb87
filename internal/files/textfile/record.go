package textfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// maxRowBytes bounds the memory that a missing quote or line ending can take.
const maxRowBytes = 16 << 20

// Row is one record of a table.
type Row struct {
	Line  int      // where it starts, from 1
	Cells []string // without the padding around them; padding inside quotes is kept
}

// RowError reports a row that cannot be read. The rows after it can.
type RowError struct {
	Line    int
	Message string
}

func (e *RowError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Message) }

// recordReader splits delimited text into records. It stands in for encoding/csv, which either
// refuses padding after a quoted cell and the inch mark in `19" rack`, or, with LazyQuotes, lets a
// quote that is never closed swallow the rest of the file unnoticed.
type recordReader struct {
	lines     *bufio.Scanner
	delimiter string
	line      int    // the number of the last line read
	rest      string // what is left of it
}

func newRecordReader(r io.Reader, delimiter string) *recordReader {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRowBytes)
	return &recordReader{lines: lines, delimiter: delimiter}
}

// next returns the next record that has a value in some cell, or a *RowError, or io.EOF.
func (r *recordReader) next() (Row, error) {
	for {
		if err := r.nextLine(); err != nil {
			return Row{}, err
		}
		row := Row{Line: r.line, Cells: make([]string, 0, strings.Count(r.rest, r.delimiter)+1)}
		for more := true; more; {
			cell, err := r.cell(row.Line)
			if err != nil {
				return Row{}, err
			}
			row.Cells = append(row.Cells, cell)
			r.rest, more = strings.CutPrefix(r.rest, r.delimiter)
		}
		if filled(row.Cells) > 0 {
			return row, nil
		}
	}
}

func (r *recordReader) nextLine() error {
	// After a failed read the scanner still hands out the part of a line that it has.
	scanned := r.lines.Scan()
	switch err := r.lines.Err(); {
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

func (r *recordReader) quotedCell(rowLine int) (string, error) {
	var cell strings.Builder
	r.rest = r.rest[1:]
	for cell.Len() <= maxRowBytes {
		text, rest, found := strings.Cut(r.rest, `"`)
		cell.WriteString(text)
		r.rest = rest
		switch {
		case !found:
			cell.WriteByte('\n')
			if err := r.nextLine(); errors.Is(err, io.EOF) {
				return "", &RowError{rowLine, "a quote is opened and never closed"}
			} else if err != nil {
				return "", err
			}
		case strings.HasPrefix(rest, `"`):
			cell.WriteByte('"')
			r.rest = rest[1:]
		default:
			if r.skipPadding(); r.rest != "" && !strings.HasPrefix(r.rest, r.delimiter) {
				return "", &RowError{rowLine, `text follows a closing quote; close each quoted cell, and write a quote inside one as ""`}
			}
			return cell.String(), nil
		}
	}
	return "", fmt.Errorf("line %d: a quote is opened and not closed within %d MiB", rowLine, maxRowBytes>>20)
}

func (r *recordReader) skipPadding() {
	r.rest = strings.TrimLeftFunc(r.rest, func(c rune) bool {
		return unicode.IsSpace(c) && string(c) != r.delimiter
	})
}

// filled counts the cells that have a value.
func filled(cells []string) int {
	n := 0
	for _, cell := range cells {
		if cell != "" {
			n++
		}
	}
	return n
}
