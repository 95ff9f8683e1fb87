package accountfile

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/files/textfile"
)

var (
	// escapedText matches ="007" and '+1415, which exported files use to keep a spreadsheet from changing a value.
	escapedText = regexp.MustCompile(`^(?:="([^"]*)"|'([+=@\d-][^']*))$`)
	// comment matches the first cell of a row that is commented out. It matches #ada@example.com, which would otherwise
	// be a valid address, but does not match values such as #12 and #NAME?.
	comment = regexp.MustCompile(`^#(\s|\S+@)`)
	// totalLabel matches the label of a spreadsheet's row of sums.
	totalLabel = regexp.MustCompile(`^(?i)(grand )?totals?:?$`)
)

// parseCSV passes each row of a table to the builder.
func parseCSV(b *builder, text string) error {
	isHeader := func(cells []string) bool { return slices.ContainsFunc(cells, b.isLoginName) }
	options := textfile.TableOptions{Delimiter: b.opts.Delimiter, IsHeader: isHeader}
	table, err := textfile.NewTable(strings.NewReader(text), options)
	if err != nil {
		return b.reportRowError(err)
	}
	if !isHeader(table.Header.Cells) {
		// The message does not quote the cells, because this row may be an account, with its password.
		b.problem(table.Header.Line,
			"no column is called email, phone or identities; add a header, or rename the column in it")
		return nil
	}
	b.Notes = append(b.Notes, table.Notes...)

	for {
		row, err := table.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = b.addRow(table.Header, row)
		}
		if err := b.reportRowError(err); err != nil {
			return err
		}
	}
}

// reportRowError turns an error that concerns only one row into a problem, and returns nil. It returns any other error
// unchanged.
func (b *builder) reportRowError(err error) error {
	if bad, ok := errors.AsType[*textfile.RowError](err); ok {
		b.problem(bad.Line, "%s", bad.Message)
		return nil
	}
	return err
}

// addRow adds the account in a row. It skips comments and rows of sums.
func (b *builder) addRow(header, row textfile.Row) error {
	b.line = row.Line
	if comment.MatchString(row.Cells[0]) {
		b.note("rows that start with # were ignored")
		return nil
	}

	cells := make([]cell, 0, len(row.Cells))
	for i, text := range row.Cells {
		if name := header.Cells[i]; name != "" {
			cells = append(cells, cell{column: b.column(name), value: cellValue(text)})
		} else if text != "" {
			b.note("column %d has no header and was ignored", i+1)
		}
	}

	if totalLabel.MatchString(row.Cells[0]) && !slices.ContainsFunc(cells, holdsLogin) {
		b.note("the row was taken for a sum and ignored")
		return nil
	}
	return b.addRecord(row.Line, cells)
}

// holdsLogin reports whether a cell is in a login column, and is neither blank nor a label such as "Total".
func holdsLogin(c cell) bool {
	inLoginColumn := c.column.field != nil && c.column.field.login
	return inLoginColumn && !isBlank(c.value) && !totalLabel.MatchString(c.value.Str)
}

// cellValue converts the text of a CSV cell to a string or null.
func cellValue(text string) gjson.Result {
	if text == "NULL" || text == `\N` { // databases export a missing value as NULL or \N
		return gjson.Result{}
	}
	if match := escapedText.FindStringSubmatch(text); match != nil {
		text = match[1] + match[2] // only one of the two groups has matched
	}
	return textValue(text)
}
