package foxtrot

import (
	"bufio"
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// runFQL runs the request's query. The query is the parameter q, in the URL or in a form, or else the whole body.
func (c *call) runFQL() (*fql.Result, error) {
	body, err := c.readBody()
	if err != nil {
		return nil, err
	}
	text := cmp.Or(c.URL.Query().Get("q"), string(body))
	if strings.HasPrefix(text, "q=") {
		if form, err := url.ParseQuery(text); err == nil {
			text = form.Get("q")
		}
	}
	result, err := c.Run(c.Context(), text)
	return result, asBadQuery(err)
}

func (c *call) sendCSV(result *fql.Result) error {
	c.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	c.w.Header().Set("Content-Disposition", `attachment; filename="events.csv"`)
	return asBadQuery(result.WriteCSV(c, !c.Foxtrot))
}

// download streams the result of a query as CSV.
func (c *call) download() error {
	c.Stream = true
	result, err := c.runFQL()
	if err != nil {
		return err
	}
	return c.sendCSV(result)
}

var resultMediaTypes = regexp.MustCompile(`text/plain|text/csv|application/json`)

// query sends the result of a query as a text grid, CSV or JSON, whichever the Accept header names first. The default
// is the grid.
func (c *call) query() error {
	mediaType := resultMediaTypes.FindString(c.Header.Get("Accept"))
	if mediaType == "text/csv" {
		return c.download()
	}
	result, err := c.runFQL()
	if err != nil {
		return err
	}
	rows, err := result.Collect()
	if err != nil {
		return asBadQuery(err)
	}

	if mediaType == "application/json" {
		return c.sendJSON(result, rows)
	}
	return c.sendGrid(result.Columns, rows)
}

// columnWidths returns the length in characters of each column's longest value or name.
func columnWidths(columns []string, rows []eventsvc.Row) []int {
	widths := make([]int, len(columns))
	for i, name := range columns {
		widths[i] = utf8.RuneCountInString(name)
		for _, row := range rows {
			widths[i] = max(widths[i], utf8.RuneCountInString(eventsvc.Text(row[i])))
		}
	}
	return widths
}

func (c *call) sendJSON(result *fql.Result, rows []eventsvc.Row) error {
	headers := []object{}
	for i, width := range columnWidths(result.Columns, rows) {
		headers = append(headers, object{"name": result.Columns[i], "maxLength": width})
	}
	records := []object{}
	for _, row := range rows {
		record := object{}
		for i, cell := range row {
			if value := raw(cell); value != nil {
				record[result.Columns[i]] = value
			}
		}
		records = append(records, record)
	}
	return c.reply(http.StatusOK, object{"opcode": result.Opcode, "headers": headers, "rows": records})
}

// sendGrid sends rows as a text table with borders.
func (c *call) sendGrid(columns []string, rows []eventsvc.Row) error {
	const maxWidth = 200 // without a limit, one long value would add its length in padding to every row
	widths := columnWidths(columns, rows)
	dashes := make([]string, len(widths))
	for i := range widths {
		widths[i] = min(widths[i], maxWidth)
		dashes[i] = strings.Repeat("-", widths[i]+2) + "+"
	}
	border := "+" + strings.Join(dashes, "")

	c.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	out := bufio.NewWriter(c)
	writeLine := func(cell func(column int) string) {
		for i, width := range widths {
			fmt.Fprintf(out, "| %-*s ", width, strings.Map(controlToSpace, cell(i)))
		}
		fmt.Fprintln(out, "|")
	}
	fmt.Fprintln(out, border)
	writeLine(func(i int) string { return columns[i] })
	fmt.Fprintln(out, border)
	for _, row := range rows {
		writeLine(func(i int) string { return eventsvc.Text(row[i]) })
	}
	fmt.Fprintln(out, border)
	return out.Flush()
}

func controlToSpace(r rune) rune {
	if unicode.IsControl(r) {
		return ' '
	}
	return r
}
