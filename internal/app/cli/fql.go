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

type fqlCommand struct {
	Query string `arg:"" help:"Such as \"select city, count(*) from payments group by city\", or - to read it from standard input."`
	CSV   bool   `name:"csv" help:"Print CSV, as it comes. A plain select may then have any limit."`
	output
	remote
}

func (c fqlCommand) Run(ctx context.Context) (err error) {
	if c.Query == "-" {
		if c.Query, _, err = textfile.ReadAll(os.Stdin, "", 1<<20); err != nil {
			return err
		}
	}
	if c.CSV && c.JSON {
		return errors.New("give either --csv or --json")
	} else if c.CSV {
		return c.download(ctx)
	}
	result, err := ask[struct {
		Columns     []string            `json:"columns"`
		Rows        [][]json.RawMessage `json:"rows"`
		TimeColumns []int               `json:"timeColumns"`
	}](ctx, c.remote, `query ($query: String!) { fql(query: $query) { columns rows timeColumns } }`, client.Variables{"query": c.Query})
	if err != nil {
		return err
	}
	lines := [][]string{result.Columns}
	for _, row := range result.Rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			if v := gjson.ParseBytes(cell); v.Type == gjson.Null {
				cells[i] = "-"
			} else if cells[i] = eventsvc.Text(v); slices.Contains(result.TimeColumns, i) {
				cells[i] = time.UnixMilli(v.Int()).UTC().Format(time.RFC3339Nano)
			}
		}
		lines = append(lines, cells)
	}
	var text strings.Builder
	for _, cells := range lines {
		for i, cell := range cells {
			text.WriteString(map[bool]string{true: "\t"}[i > 0] + printable(cell))
		}
		text.WriteByte('\n')
	}
	return c.print(result, text.String())
}

func (c fqlCommand) download(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	body, _, err := graft.Get(ctx, "/fql.csv?q="+url.QueryEscape(c.Query))
	if err != nil {
		return err
	}
	defer body.Close()
	if _, err = io.Copy(os.Stdout, body); errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the download broke off, so this CSV is not whole")
	}
	return err
}
