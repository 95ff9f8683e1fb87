package textfile

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// TableOptions settle what NewTable would otherwise detect.
type TableOptions struct {
	// Delimiter is one character, or comma, semicolon, tab or pipe.
	Delimiter string
	// IsHeader, if set, reports whether cells look like the header that the caller expects. It makes
	// the header easier to find; NewTable can still choose a row that it does not accept.
	IsHeader func(cells []string) bool
}

// Table reads the rows of a CSV file or one of its relatives.
type Table struct {
	// Header has the column names as they are spelled, trimmed. No name occurs twice. A name can be
	// empty, but not the last.
	Header Row
	// Delimiter is the character between cells.
	Delimiter string
	// Notes say what was ignored, for the user to see.
	Notes []string

	records *recordReader
}

// NewTable finds the delimiter and the header of text, which comes from a Reader. It skips a title
// above the header. A fault in the header itself is a *RowError.
func NewTable(text io.Reader, opts TableOptions) (*Table, error) {
	buffered, head, err := peek(text, sampleBytes)
	if err != nil {
		return nil, err
	}
	sample, declared := string(head), ""
	if m := sepLine.FindStringSubmatch(sample); m != nil {
		sample, declared = sample[len(m[0]):], m[1]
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
	if found.titled {
		t.Notes = []string{fmt.Sprintf("line %d: taken as the header; the text above it was ignored", found.header.Line)}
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
			return &RowError{header.Line, fmt.Sprintf("the header has two columns named %q", name)}
		}
		seen[name] = true
		header.Cells[i] = name
	}
	t.Header = Row{Line: header.Line, Cells: trimEmpty(header.Cells)}
	return nil
}

// Next returns the next row, with exactly one cell for each column. It skips blank rows, and the
// repeated header of files that were joined. After a *RowError, Next can be called again; any
// other error is final, and is io.EOF at the end of the table.
func (t *Table) Next() (Row, error) {
	for {
		row, err := t.records.next()
		if err != nil {
			return Row{}, err
		}
		cells, width := trimEmpty(row.Cells), len(t.Header.Cells)
		if len(cells) > width {
			return Row{}, &RowError{row.Line, fmt.Sprintf(
				"the row has %d cells and the header %d; put quotes around a value that contains %q",
				len(cells), width, t.Delimiter)}
		}
		if !slices.Equal(cells, t.Header.Cells) {
			return Row{row.Line, append(cells, make([]string, width-len(cells))...)}, nil
		}
	}
}

func trimEmpty(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
