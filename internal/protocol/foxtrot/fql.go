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

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// runFQL takes the query from the parameter q, in the URL or a form, or else takes the body for it.
func (c *call) runFQL() (*fql.Result, error) {
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	text := cmp.Or(c.URL.Query().Get("q"), string(body))
	if form, err := url.ParseQuery(text); err == nil && strings.HasPrefix(text, "q=") {
		text = form.Get("q")
	}
	result, err := c.Run(c.Context(), text)
	return result, badQuery(err)
}

func badQuery(err error) error {
	err = as(err, http.StatusBadRequest, object{"code": "FQL_PARSE_ERROR"}, fault.BadInput)
	return as(err, http.StatusBadRequest, object{"code": "MALFORMED_QUERY"}, fault.NotFound, fault.LimitExceeded)
}

func (c *call) sendCSV(result *fql.Result) error {
	c.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	c.w.Header().Set("Content-Disposition", `attachment; filename="events.csv"`)
	return badQuery(result.WriteCSV(c, !c.Foxtrot))
}

func (c *call) download() error {
	c.Stream = true
	result, err := c.runFQL()
	if err != nil {
		return err
	}
	return c.sendCSV(result)
}

// query answers in the first of its three forms that Accept names, and otherwise as a grid.
func (c *call) query() error {
	form := regexp.MustCompile(`text/plain|text/csv|application/json`).FindString(c.Header.Get("Accept"))
	if form == "text/csv" {
		return c.download()
	}
	result, err := c.runFQL()
	if err != nil {
		return err
	}
	rows, err := result.Collect()
	if err != nil {
		return badQuery(err)
	}
	widths := make([]int, len(result.Columns))
	for i, name := range result.Columns {
		widths[i] = utf8.RuneCountInString(name)
		for _, row := range rows {
			widths[i] = max(widths[i], utf8.RuneCountInString(eventsvc.Text(row[i])))
		}
	}
	if form != "application/json" {
		return c.sendGrid(result.Columns, widths, rows)
	}
	headers, records := []object{}, []object{}
	for i, name := range result.Columns {
		headers = append(headers, object{"name": name, "maxLength": widths[i]})
	}
	for _, row := range rows {
		record := object{}
		for i, v := range row {
			if raw(v) != nil {
				record[result.Columns[i]] = raw(v)
			}
		}
		records = append(records, record)
	}
	return c.reply(http.StatusOK, object{"opcode": result.Opcode, "headers": headers, "rows": records})
}

func (c *call) sendGrid(columns []string, widths []int, rows []eventsvc.Row) error {
	const widest = 200 // or one long value would be paid for in every row
	c.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	out, rule := bufio.NewWriter(c), "+"
	line := func(cell func(int) string) {
		for i, width := range widths {
			fmt.Fprintf(out, "| %-*s ", min(width, widest), strings.Map(func(r rune) rune {
				if unicode.IsControl(r) {
					return ' '
				}
				return r
			}, cell(i)))
		}
		fmt.Fprintln(out, "|")
	}
	for _, width := range widths {
		rule += strings.Repeat("-", min(width, widest)+2) + "+"
	}
	fmt.Fprintln(out, rule)
	line(func(i int) string { return columns[i] })
	fmt.Fprintln(out, rule)
	for _, row := range rows {
		line(func(i int) string { return eventsvc.Text(row[i]) })
	}
	fmt.Fprintln(out, rule)
	return out.Flush()
}
