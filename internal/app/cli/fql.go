package cli

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/textfile"
	"github.com/graft/graft/internal/service/eventsvc"
)

const maxFQLBytes = 1 << 20

type fqlCommand struct {
	Query string `arg:"" help:"The query, such as \"select city, count(*) from payments group by city\", or - to read it from standard input."`
	CSV   bool   `name:"csv" help:"Stream the result as CSV. A select that only lists events may then return any number of rows."`
	output
	remote
}

type fqlResult struct {
	Columns []string            `json:"columns"`
	Rows    [][]json.RawMessage `json:"rows"`
	// TimeColumns lists the indexes of the columns whose values are Unix times in milliseconds.
	TimeColumns []int `json:"timeColumns"`
}

func (c fqlCommand) Run(ctx context.Context) (err error) {
	if c.Query == "-" {
		c.Query, _, err = textfile.ReadAll(os.Stdin, "", maxFQLBytes)
		if err != nil {
			return err
		}
	}
	if c.CSV && c.JSON {
		return errors.New("give either --csv or --json")
	}
	if c.CSV {
		return c.downloadCSV(ctx)
	}

	const query = "query ($query: String!) { fql(query: $query) { columns rows timeColumns } }"
	result, err := call[fqlResult](ctx, c.remote, query, client.Variables{"query": c.Query})
	if err != nil {
		return err
	}
	return c.print(result, result.text())
}

// text formats the result as a table for output.print.
func (r fqlResult) text() string {
	var text strings.Builder
	titles := make([]string, len(r.Columns))
	for i, title := range r.Columns {
		titles[i] = printable(title)
	}
	text.WriteString(tableRow(titles))

	for _, row := range r.Rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = r.formatCell(i, gjson.ParseBytes(cell))
		}
		text.WriteString(tableRow(cells))
	}
	return text.String()
}

func (r fqlResult) formatCell(columnIndex int, value gjson.Result) string {
	switch {
	case value.Type == gjson.Null:
		return "-"
	case slices.Contains(r.TimeColumns, columnIndex):
		return time.UnixMilli(value.Int()).UTC().Format(time.RFC3339Nano)
	}
	return printable(eventsvc.Text(value))
}

// downloadCSV streams the result from the node's CSV route to standard output.
func (c fqlCommand) downloadCSV(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	body, _, err := graft.Get(ctx, "/fql.csv?q="+url.QueryEscape(c.Query))
	if err != nil {
		return err
	}
	defer body.Close()

	_, err = io.Copy(os.Stdout, body)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the download broke off, so this CSV is not whole")
	}
	return err
}
