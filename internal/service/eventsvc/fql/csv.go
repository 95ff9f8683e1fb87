package fql

import (
	"cmp"
	"encoding/csv"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/service/eventsvc"
)

// TimeLayout is RFC 3339 with milliseconds.
const TimeLayout = "2006-01-02T15:04:05.000Z07:00"

// WriteCSV writes a header and the rows, as they come. With readable, its times are RFC 3339. Unless the rows
// are many, it writes nothing if they start with an error.
func (r *Result) WriteCSV(w io.Writer, readable bool) error {
	out, cells := csv.NewWriter(w), make([]string, len(r.Columns))
	for i, name := range r.Columns {
		cells[i] = inert(name)
	}
	failure := out.Write(cells)
	for row, err := range r.Rows {
		if failure = cmp.Or(failure, err); failure != nil {
			return failure
		}
		for i, v := range row {
			if cells[i] = eventsvc.Text(v); readable && v.Type != gjson.Null && slices.Contains(r.Times, i) {
				cells[i] = time.UnixMilli(v.Int()).UTC().Format(TimeLayout)
			} else if v.Type == gjson.String && !slices.Contains(r.Times, i) {
				cells[i] = inert(v.Str)
			}
		}
		failure = out.Write(cells)
	}
	out.Flush()
	return cmp.Or(failure, out.Error())
}

// inert keeps a spreadsheet from taking text for a formula. One that splits cells at semicolons or tabs, as in
// much of Europe, would start a new cell after those.
func inert(text string) string {
	if !strings.ContainsAny(text, signsOfFormulas+"\t\r") {
		return text
	}
	var safe strings.Builder
	starts := true
	for i, r := range text {
		if starts && strings.ContainsRune(signsOfFormulas, r) || i == 0 && (r == '\t' || r == '\r') {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)
		starts = strings.ContainsRune(";\t\r\n", r) || starts && (unicode.IsSpace(r) || r == '"')
	}
	return safe.String()
}

const signsOfFormulas = "=+-@＝＋－＠"
