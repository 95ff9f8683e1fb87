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

// csvReader makes an object of each row. It adds to the table's Notes.
type csvReader struct {
	*textfile.Table
	opts     Options
	columns  []column
	ahead    textfile.Row // one row is read ahead, to know the last
	aheadErr error
	comments bool
	size     int // of the last object
}

type column struct {
	key   []byte // as JSON, with its colon
	noted bool
	// The last cells that became a number and text.
	number, text string
}

func newCSVReader(text io.Reader, opts Options) (*csvReader, error) {
	table, err := textfile.NewTable(text, textfile.TableOptions{Delimiter: opts.Delimiter, IsHeader: func(cells []string) bool {
		return slices.ContainsFunc(cells, func(cell string) bool {
			return cell != "" && strings.EqualFold(cell, opts.Time) || slices.Contains(timeNames, fold(cell))
		})
	}})
	if err != nil {
		return nil, err
	}
	r := &csvReader{Table: table, opts: opts}
	r.ahead, r.aheadErr = table.Next()
	for i, name := range table.Header.Cells {
		if r.aheadErr == nil && timeFault(name) == nil && timeFault(r.ahead.Cells[i]) == nil {
			return nil, badLine(table.Header.Line, "%s is a time and not the name of a column; add a header", fault.Quote(name))
		}
		r.columns = append(r.columns, column{key: append(rawjson.MustEncode(name), ':')})
	}
	if !slices.ContainsFunc(table.Header.Cells, isWord) {
		return nil, badLine(table.Header.Line, "the row has numbers and not the names of columns; add a header")
	}
	if len(r.columns) == 1 {
		r.note(table.Header.Line, "%s was taken for the header of the only column", fault.Quote(table.Header.Cells[0]))
	}
	return r, nil
}

func isWord(cell string) bool { return strings.Trim(cell, "0123456789.,+- ") != "" }

func (r *csvReader) next() (record, error) {
	for {
		row, err := r.ahead, r.aheadErr
		if err == nil || asBadLine(err) != nil {
			r.ahead, r.aheadErr = r.Next()
		}
		switch {
		case err != nil:
			return record{}, err
		case strings.HasPrefix(row.Cells[0], "# ") && strings.Join(row.Cells[1:], "") == "":
			if !r.comments {
				r.note(row.Line, "lines that hold only a comment were ignored")
			}
			r.comments = true
		case errors.Is(r.aheadErr, io.EOF) && cells.IsTotal(row.Cells[0]) && !slices.ContainsFunc(row.Cells[1:], isWord):
			r.note(row.Line, "the row %s was taken for a sum and ignored", fault.Quote(row.Cells[0]))
		default:
			return record{row.Line, r.object(row)}, nil
		}
	}
}

func (r *csvReader) object(row textfile.Row) []byte {
	data := append(make([]byte, 0, r.size+32), '{')
	for i, cell := range row.Cells {
		if cell == "" || cell == "NULL" || cell == `\N` { // as databases write no value
			continue
		}
		c, name := &r.columns[i], r.Header.Cells[i]
		if name == "" {
			if !c.noted {
				r.note(row.Line, "column %d has no header and was ignored", i+1)
			}
			c.noted = true
			continue
		}
		if len(data) > 1 {
			data = append(data, ',')
		}
		data = append(data, c.key...)
		start := len(data)
		if data = appendCell(data, cell, r.opts); !c.noted {
			if doubt := c.doubt(cell, data[start]); doubt != "" {
				c.noted = true
				r.note(row.Line, "in column %s, %s", fault.Quote(name), doubt)
			}
		}
	}
	r.size = len(data)
	return append(data, '}')
}

// doubt points out text that a sum would leave out. first is the first byte of the cell's JSON.
func (c *column) doubt(cell string, first byte) string {
	switch {
	case first == '-' || isDigit(first):
		c.number = cell
	case first == '"':
		if flags := flagsFor(cell); flags != "" {
			return fmt.Sprintf("%s is kept as text; if it is a number, use %s", fault.Quote(cell), flags)
		}
		if c.text == "" && amount.MatchString(cell) {
			return fault.Quote(cell) + " is kept as text; for numbers, save the column without its unit"
		}
		c.text = cell
	}
	if c.number == "" || c.text == "" {
		return ""
	}
	return fmt.Sprintf("%s is a number but %s is kept as text", fault.Quote(c.number), fault.Quote(c.text))
}

func (r *csvReader) note(line int, format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf("line %d: ", line)+fmt.Sprintf(format, args...))
}
