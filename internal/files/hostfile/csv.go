package hostfile

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/graft/graft/internal/files/cells"
	"github.com/graft/graft/internal/files/textfile"
)

// csvParser reads a table with one host in each row.
type csvParser struct {
	*builder
	table        *textfile.Table
	nameColumn   int
	decimalComma bool
	noted        map[int]bool // columns that have had their one note
	// digits has, by column, the last number and the last text that looks like one.
	digits []struct{ number, text string }
}

func parseCSV(b *builder, text string, opts Options) error {
	table, err := textfile.NewTable(strings.NewReader(text), textfile.TableOptions{
		Delimiter: opts.Delimiter,
		IsHeader: func(cells []string) bool {
			column, _ := findNameKey(cells, opts.NameColumn)
			return column >= 0
		},
	})
	if err != nil {
		return b.rowProblem(err)
	}
	b.notes = append(b.notes, table.Notes...)
	p := &csvParser{builder: b, table: table, decimalComma: opts.DecimalComma, noted: map[int]bool{}}
	p.digits = make([]struct{ number, text string }, len(table.Header.Cells))
	if !p.findNameColumn(opts.NameColumn) {
		return nil
	}
	for rows := 0; ; rows++ {
		row, err := table.Next()
		switch {
		case errors.Is(err, io.EOF) && rows == 0:
			return errors.New("the table has a header and no rows")
		case errors.Is(err, io.EOF):
			return nil
		case err == nil:
			p.row(row)
		case b.rowProblem(err) != nil:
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

func (p *csvParser) findNameColumn(chosen string) bool {
	header := p.table.Header
	column, candidates := findNameKey(header.Cells, chosen)
	columns := quote(strings.Join(header.Cells, ", "))
	switch {
	case column < 0 && chosen != "":
		p.problem(header.Line, "--name-column %s is not among the columns %s", quote(chosen), columns)
	case column < 0:
		p.problem(header.Line, "none of the columns %s is called name, host, hostname or fqdn; "+
			"add a header, or say which holds the names with --name-column", columns)
	case candidates > 1:
		p.note(header.Line, "the names are taken from column %s; --name-column chooses another", quote(header.Cells[column]))
	}
	p.nameColumn = column
	return column >= 0
}

func (p *csvParser) row(row textfile.Row) {
	if strings.HasPrefix(row.Cells[0], "#") && p.nameColumn == 0 {
		p.note(row.Line, "the row starts with # and was ignored")
		return
	}
	if name := row.Cells[p.nameColumn]; cells.IsTotal(name) {
		p.note(row.Line, "the row %s was taken for a sum and ignored; write a host of that name in lower case", quote(name))
		return
	}
	config := map[string]any{}
	var tags []string
	var more map[string]any
	for column, cell := range row.Cells {
		switch key := p.table.Header.Cells[column]; {
		case column == p.nameColumn || cell == "":
		case key == "":
			p.noteColumn(column, row.Line, "column %d has no header and was ignored", column+1)
		case isTagsKey(key):
			tags = append(tags, p.cellTags(column, cell, row.Line)...)
		case key == configColumn && strings.HasPrefix(cell, "{") && jsonCell(cell, row.Line) != nil:
			more = jsonCell(cell, row.Line).value().(map[string]any)
		default:
			if _, isComma := cells.CommaNumber(cell); isComma && !p.decimalComma {
				p.noteColumn(column, row.Line, "%s in column %s was kept as text; if the comma is a decimal mark, use --decimal-comma",
					quote(cell), quote(key))
			}
			config[key] = cellValue(cell, p.decimalComma)
			p.noteMixture(column, config[key], row.Line)
		}
	}
	for key, value := range more { // a cell of its own has been filled in since
		if _, taken := config[key]; !taken {
			config[key] = value
		}
	}
	p.listHost(nameInCell(row.Cells[p.nameColumn]), config, tags, row.Line)
}

// noteMixture points out a column in which some digits became numbers and others stayed text, since
// a filter never finds both.
func (p *csvParser) noteMixture(column int, value any, line int) {
	seen := &p.digits[column]
	switch value := value.(type) {
	case json.Number:
		seen.number = string(value)
	case string:
		if digitText.MatchString(value) {
			seen.text = value
		}
	}
	if seen.number != "" && seen.text != "" && !p.noted[column] {
		p.noteColumn(column, line, `in column %s, %s is a number but %s is text; write a cell as ="%[2]s" to keep it as text`,
			quote(p.table.Header.Cells[column]), seen.number, quote(seen.text))
	}
}

func (p *csvParser) cellTags(column int, cell string, line int) []string {
	if list := jsonCell(cell, line); list != nil {
		return p.tagNames(list)
	}
	if strings.Contains(cell, " ") && !strings.ContainsAny(cell, ",;|") {
		p.noteColumn(column, line, "%s was taken for several tags, since a tag's name has no spaces", quote(cell))
	}
	return splitTags(cell)
}

func (p *csvParser) noteColumn(column, line int, format string, args ...any) {
	if !p.noted[column] {
		p.noted[column] = true
		p.note(line, format, args...)
	}
}
