package eventfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/cells"
	"github.com/graft/graft/internal/files/textfile"
)

// csvReader turns each row of a table into a JSON object. It adds its own notes to the table's Notes.
type csvReader struct {
	*textfile.Table
	opts    Options
	columns []column

	// The reader stays one row ahead, so that it can recognise the last row, which may hold totals.
	ahead    textfile.Row
	aheadErr error

	sawComment bool
	lastSize   int // the size of the last object, as an estimate for the next
}

// column is what the reader remembers about one column.
type column struct {
	key   []byte // the column's name as a JSON string, followed by a colon
	noted bool   // the column already has a note; each column gets at most one

	lastNumber string // the last cell that became a number
	lastText   string // the last cell that stayed text
}

func newCSVReader(text io.Reader, opts Options) (*csvReader, error) {
	namesTime := func(cell string) bool {
		return (cell != "" && strings.EqualFold(cell, opts.Time)) || isTimeName(cell)
	}
	table, err := textfile.NewTable(text, textfile.TableOptions{
		Delimiter: opts.Delimiter,
		IsHeader:  func(cells []string) bool { return slices.ContainsFunc(cells, namesTime) },
	})
	if err != nil {
		return nil, err
	}

	r := &csvReader{Table: table, opts: opts}
	r.ahead, r.aheadErr = table.Next()
	if err := r.checkHeader(); err != nil {
		return nil, err
	}

	for _, name := range table.Header.Cells {
		key := append(rawjson.MustEncode(name), ':')
		r.columns = append(r.columns, column{key: key})
	}
	if len(r.columns) == 1 {
		r.note(table.Header.Line, "%s was taken for the header of the only column", fault.Quote(table.Header.Cells[0]))
	}
	return r, nil
}

// checkHeader refuses a header that looks like a row of data, which means that the file has no header.
func (r *csvReader) checkHeader() error {
	header := r.Header
	for i, name := range header.Cells {
		if r.aheadErr == nil && checkTime(name) == nil && checkTime(r.ahead.Cells[i]) == nil {
			return badLine(header.Line, "%s is a time and not the name of a column; add a header", fault.Quote(name))
		}
	}
	if !slices.ContainsFunc(header.Cells, isWord) {
		return badLine(header.Line, "the row has numbers and not the names of columns; add a header")
	}
	return nil
}

// isWord reports whether a cell has any character that cannot be part of a number.
func isWord(cell string) bool { return strings.Trim(cell, "0123456789.,+- ") != "" }

// next returns the next row as an object. It skips comments, and a last row that holds totals.
func (r *csvReader) next() (record, error) {
	for {
		row, err := r.ahead, r.aheadErr
		if err == nil || asBadLine(err) != nil {
			r.ahead, r.aheadErr = r.Next()
		}
		if err != nil {
			return record{}, err
		}

		isLast := errors.Is(r.aheadErr, io.EOF)
		switch {
		case isCommentRow(row):
			if !r.sawComment {
				r.note(row.Line, "lines that hold only a comment were ignored")
			}
			r.sawComment = true
		case isLast && isTotalsRow(row):
			r.note(row.Line, "the row %s was taken for a sum and ignored", fault.Quote(row.Cells[0]))
		default:
			return record{line: row.Line, data: r.toObject(row)}, nil
		}
	}
}

func isCommentRow(row textfile.Row) bool {
	return strings.HasPrefix(row.Cells[0], "# ") && strings.Join(row.Cells[1:], "") == ""
}

func isTotalsRow(row textfile.Row) bool {
	return cells.IsTotal(row.Cells[0]) && !slices.ContainsFunc(row.Cells[1:], isWord)
}

// toObject returns a row as a JSON object, with a key for each cell that has a value.
func (r *csvReader) toObject(row textfile.Row) []byte {
	const spareBytes = 32
	data := make([]byte, 0, r.lastSize+spareBytes)
	data = append(data, '{')
	for i, cell := range row.Cells {
		if cell == "" || cell == "NULL" || cell == `\N` { // databases export a missing value as NULL or \N
			continue
		}
		col := &r.columns[i]
		name := r.Header.Cells[i]
		if name == "" {
			if !col.noted {
				r.note(row.Line, "column %d has no header and was ignored", i+1)
			}
			col.noted = true
			continue
		}

		if len(data) > 1 {
			data = append(data, ',')
		}
		data = append(data, col.key...)
		valueStart := len(data)
		data = appendCell(data, cell, r.opts)

		if col.noted {
			continue
		}
		if warning := col.warnAboutText(cell, data[valueStart]); warning != "" {
			col.noted = true
			r.note(row.Line, "in column %s, %s", fault.Quote(name), warning)
		}
	}
	r.lastSize = len(data)
	return append(data, '}')
}

// warnAboutText looks at the column's next cell. It returns a warning if the column holds text that was probably meant
// as a number, since a query that sums the column would skip such text. Otherwise it returns "". jsonStart is the first
// byte of the cell's JSON, which shows its type.
func (c *column) warnAboutText(cell string, jsonStart byte) string {
	switch {
	case jsonStart == '-' || isDigit(jsonStart):
		c.lastNumber = cell
	case jsonStart == '"':
		if flags := flagsThatMakeNumber(cell); flags != "" {
			return fmt.Sprintf("%s is kept as text; if it is a number, use %s", fault.Quote(cell), flags)
		}
		if c.lastText == "" && numberWithUnit.MatchString(cell) {
			return fault.Quote(cell) + " is kept as text; for numbers, save the column without its unit"
		}
		c.lastText = cell
	}

	if c.lastNumber == "" || c.lastText == "" {
		return ""
	}
	return fmt.Sprintf("%s is a number but %s is kept as text", fault.Quote(c.lastNumber), fault.Quote(c.lastText))
}

func (r *csvReader) note(line int, format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	r.Notes = append(r.Notes, fmt.Sprintf("line %d: %s", line, message))
}
