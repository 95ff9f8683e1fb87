package textfile

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// TableOptions override or guide what NewTable detects.
type TableOptions struct {
	// Delimiter is one character, or comma, semicolon, tab or pipe.
	Delimiter string
	// IsHeader, if set, reports whether cells look like the header that the caller expects. It is only a hint:
	// NewTable may still choose a header that IsHeader rejects.
	IsHeader func(cells []string) bool
}

// Table reads the rows of a CSV file, or of a similar file with another delimiter.
type Table struct {
	// Header holds the column names as the file spells them, without surrounding white space. A name may be empty, but
	// the last name never is. The names that are not empty are all different.
	Header Row
	// Delimiter is the character between cells.
	Delimiter string
	// Notes are messages for the user about what was ignored.
	Notes []string

	records *recordReader
}

// NewTable finds the delimiter and the header of text, which must have been decoded by this package's Reader. It skips
// a title above the header. If the header itself is invalid, the error is a *RowError.
func NewTable(text io.Reader, opts TableOptions) (*Table, error) {
	buffered, head, err := peek(text, sampleBytes)
	if err != nil {
		return nil, err
	}

	sample := string(head)
	declared := ""
	if match := sepLine.FindStringSubmatch(sample); match != nil {
		sample = sample[len(match[0]):]
		declared = match[1]
	}
	delimiters, err := candidateDelimiters(opts.Delimiter, declared)
	if err != nil {
		return nil, err
	}
	found, err := findLayout(sample, delimiters, opts.IsHeader)
	if err != nil {
		return nil, err
	}

	t := &Table{Delimiter: found.delimiter, records: newRecordReader(buffered, found.delimiter)}
	if found.hasTitle {
		note := fmt.Sprintf("line %d: taken as the header; the text above it was ignored", found.header.Line)
		t.Notes = []string{note}
	}
	for t.records.line < found.header.Line-1 {
		if err := t.records.nextLine(); err != nil {
			return nil, err
		}
	}
	if err := t.readHeader(); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Table) readHeader() error {
	header, err := t.records.next()
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	for i, cell := range header.Cells {
		name := strings.TrimSpace(cell)
		if seen[name] && name != "" {
			return &RowError{Line: header.Line, Message: fmt.Sprintf("the header has two columns named %q", name)}
		}
		seen[name] = true
		header.Cells[i] = name
	}
	t.Header = Row{Line: header.Line, Cells: trimTrailingEmpty(header.Cells)}
	return nil
}

// Next returns the next row, with exactly one cell for each column, or io.EOF at the end of the table. It skips blank
// rows, and repetitions of the header, which occur where files were joined. After a *RowError, Next can be called
// again. Any other error is final.
func (t *Table) Next() (Row, error) {
	for {
		row, err := t.records.next()
		if err != nil {
			return Row{}, err
		}

		cells := trimTrailingEmpty(row.Cells)
		width := len(t.Header.Cells)
		if len(cells) > width {
			message := fmt.Sprintf("the row has %d cells and the header %d; put quotes around a value that contains %q",
				len(cells), width, t.Delimiter)
			return Row{}, &RowError{Line: row.Line, Message: message}
		}
		if slices.Equal(cells, t.Header.Cells) {
			continue
		}

		cells = append(cells, make([]string, width-len(cells))...)
		return Row{Line: row.Line, Cells: cells}, nil
	}
}

func trimTrailingEmpty(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
