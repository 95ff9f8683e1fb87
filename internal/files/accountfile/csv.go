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
	// guarded matches ="007" and '+1415…, with which exports keep a spreadsheet from changing a value.
	guarded = regexp.MustCompile(`^(?:="([^"]*)"|'([+=@\d-][^']*))$`)
	// comment leaves out the likes of #12 and #NAME?, and takes in #ada@example.com, which would pass for an address.
	comment    = regexp.MustCompile(`^#(\s|\S+@)`)
	totalLabel = regexp.MustCompile(`^(?i)(grand )?totals?:?$`)
)

func parseCSV(b *builder, text string) error {
	isHeader := func(cells []string) bool { return slices.ContainsFunc(cells, b.isLoginName) }
	table, err := textfile.NewTable(strings.NewReader(text), textfile.TableOptions{Delimiter: b.opts.Delimiter, IsHeader: isHeader})
	if err != nil {
		return b.rowProblem(err)
	}
	if !isHeader(table.Header.Cells) {
		// The columns are not named, since this row may be an account with its password.
		b.problem(table.Header.Line, "no column is called email, phone or identities; add a header, or rename the column in it")
		return nil
	}
	b.Notes = append(b.Notes, table.Notes...)
	for {
		row, err := table.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = b.row(table.Header, row)
		}
		if err = b.rowProblem(err); err != nil {
			return err
		}
	}
}

// rowProblem reports err if it concerns one row, and otherwise returns it.
func (b *builder) rowProblem(err error) error {
	if bad, ok := errors.AsType[*textfile.RowError](err); ok {
		b.problem(bad.Line, "%s", bad.Message)
		return nil
	}
	return err
}

func (b *builder) row(header, row textfile.Row) error {
	if b.line = row.Line; comment.MatchString(row.Cells[0]) {
		b.note("rows that start with # were ignored")
		return nil
	}
	cells := make([]cell, 0, len(row.Cells))
	for i, text := range row.Cells {
		if name := header.Cells[i]; name != "" {
			cells = append(cells, cell{b.column(name), cellValue(text)})
		} else if text != "" {
			b.note("column %d has no header and was ignored", i+1)
		}
	}
	if totalLabel.MatchString(row.Cells[0]) && !slices.ContainsFunc(cells, givesLogin) {
		b.note("the row was taken for a sum and ignored")
		return nil
	}
	return b.record(row.Line, cells)
}

func givesLogin(c cell) bool {
	return c.column.field != nil && c.column.field.login && !isBlank(c.value) && !totalLabel.MatchString(c.value.Str)
}

func cellValue(text string) gjson.Result {
	if text == "NULL" || text == `\N` { // as databases write no value
		return gjson.Result{}
	}
	if m := guarded.FindStringSubmatch(text); m != nil {
		text = m[1] + m[2]
	}
	return textValue(text)
}
