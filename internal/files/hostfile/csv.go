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
	columns      []csvColumn
}

// csvColumn is what the parser remembers about one column.
type csvColumn struct {
	noted         bool   // the column already has a note; each column gets at most one
	lastNumber    string // the last cell that became a number
	lastDigitText string // the last cell that looks like a number but stayed text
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
		return b.reportRowError(err)
	}
	b.notes = append(b.notes, table.Notes...)

	p := &csvParser{
		builder:      b,
		table:        table,
		decimalComma: opts.DecimalComma,
		columns:      make([]csvColumn, len(table.Header.Cells)),
	}
	p.nameColumn = p.findNameColumn(opts.NameColumn)
	if p.nameColumn < 0 {
		return nil
	}
	return p.addRows()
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

// findNameColumn returns the index of the column with the hosts' names. If there is none, it reports a problem and
// returns -1.
func (p *csvParser) findNameColumn(chosen string) int {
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
		p.note(header.Line, "the names are taken from column %s; --name-column chooses another",
			quote(header.Cells[column]))
	}
	return column
}

func (p *csvParser) addRows() error {
	for rows := 0; ; rows++ {
		row, err := p.table.Next()
		switch {
		case errors.Is(err, io.EOF) && rows == 0:
			return errors.New("the table has a header and no rows")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			if err := p.reportRowError(err); err != nil {
				return err
			}
		default:
			p.addRow(row)
		}
	}
}

// addRow adds the host in a row. It skips comments and rows of sums.
func (p *csvParser) addRow(row textfile.Row) {
	name := row.Cells[p.nameColumn]
	if p.nameColumn == 0 && strings.HasPrefix(name, "#") {
		p.note(row.Line, "the row starts with # and was ignored")
		return
	}
	if cells.IsTotal(name) {
		p.note(row.Line, "the row %s was taken for a sum and ignored; write a host of that name in lower case",
			quote(name))
		return
	}

	config := map[string]any{}
	var extraConfig map[string]any // from the column named config
	var tags []string
	for column, cell := range row.Cells {
		if column == p.nameColumn || cell == "" {
			continue
		}
		key := p.table.Header.Cells[column]
		if object, ok := configObject(key, cell); ok {
			extraConfig = object
			continue
		}
		switch {
		case key == "":
			p.noteColumn(column, row.Line, "column %d has no header and was ignored", column+1)
		case isTagsKey(key):
			tags = append(tags, p.cellTags(column, cell, row.Line)...)
		default:
			config[key] = p.configValue(column, cell, row.Line)
		}
	}

	// A key's own column wins over the config column. An export never puts a key in both, so the user must have filled
	// in the key's own cell afterwards.
	for key, value := range extraConfig {
		if _, hasOwnCell := config[key]; !hasOwnCell {
			config[key] = value
		}
	}
	p.addListedHost(unwrapName(name), config, tags, row.Line)
}

// configObject returns the JSON object in a cell of the configColumn. It reports false for any other cell.
func configObject(key, cell string) (map[string]any, bool) {
	if key != configColumn || !strings.HasPrefix(cell, "{") {
		return nil, false
	}
	n := jsonCell(cell, 0)
	if n == nil {
		return nil, false
	}
	return n.value().(map[string]any), true
}

// unwrapName returns the host name in a cell. Stored.CSV writes a name that is unsafe in a cell as a JSON list of one
// string.
func unwrapName(cell string) string {
	var list []string
	err := json.Unmarshal([]byte(cell), &list)
	if err == nil && len(list) == 1 {
		return list[0]
	}
	return cell
}

// configValue converts a cell to a config value, and adds a note if the value's type may surprise the user.
func (p *csvParser) configValue(column int, cell string, line int) any {
	if _, hasDecimalComma := cells.CommaNumber(cell); hasDecimalComma && !p.decimalComma {
		p.noteColumn(column, line,
			"%s in column %s was kept as text; if the comma is a decimal mark, use --decimal-comma",
			quote(cell), quote(p.table.Header.Cells[column]))
	}
	value := cellValue(cell, p.decimalComma)
	p.noteMixedTypes(column, value, line)
	return value
}

// noteMixedTypes warns about a column in which some cells of digits became numbers and others stayed text, since no
// single filter on the hosts would match both the numbers and the text.
func (p *csvParser) noteMixedTypes(column int, value any, line int) {
	seen := &p.columns[column]
	switch value := value.(type) {
	case json.Number:
		seen.lastNumber = string(value)
	case string:
		if digitText.MatchString(value) {
			seen.lastDigitText = value
		}
	}

	if seen.lastNumber != "" && seen.lastDigitText != "" && !seen.noted {
		p.noteColumn(column, line,
			`in column %s, %s is a number but %s is text; write a cell as ="%[2]s" to keep it as text`,
			quote(p.table.Header.Cells[column]), seen.lastNumber, quote(seen.lastDigitText))
	}
}

// cellTags returns the tag names in a cell, which is either a JSON list or text such as "web, db".
func (p *csvParser) cellTags(column int, cell string, line int) []string {
	if list := jsonCell(cell, line); list != nil {
		return p.tagNames(list)
	}
	if strings.Contains(cell, " ") && !strings.ContainsAny(cell, ",;|") {
		p.noteColumn(column, line, "%s was taken for several tags, since a tag's name has no spaces", quote(cell))
	}
	return splitTags(cell)
}

// noteColumn adds a note, unless the column already has one.
func (p *csvParser) noteColumn(column, line int, format string, args ...any) {
	if !p.columns[column].noted {
		p.columns[column].noted = true
		p.note(line, format, args...)
	}
}
