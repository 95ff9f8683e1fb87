package fql

import (
	"encoding/csv"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
)

// TimeLayout is RFC 3339 with milliseconds.
const TimeLayout = "2006-01-02T15:04:05.000Z07:00"

// WriteCSV writes a header line, and then each row as it is read. With formatTimes, times are written in TimeLayout
// instead of as epoch milliseconds.
//
// The output is buffered, and is not flushed after an error. So if the rows fail early, nothing has been written to w,
// and the caller can still send an error instead.
func (r *Result) WriteCSV(w io.Writer, formatTimes bool) error {
	out := csv.NewWriter(w)
	cells := make([]string, len(r.Columns))
	for i, name := range r.Columns {
		cells[i] = escapeFormulas(name)
	}
	if err := out.Write(cells); err != nil {
		return err
	}

	for row, err := range r.Rows {
		if err != nil {
			return err
		}
		for i, value := range row {
			cells[i] = formatCell(value, slices.Contains(r.Times, i), formatTimes)
		}
		if err := out.Write(cells); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

func formatCell(value rawjson.Value, isTime, formatTimes bool) string {
	switch {
	case isTime && formatTimes && value.Type != gjson.Null:
		return time.UnixMilli(value.Int()).UTC().Format(TimeLayout)
	case !isTime && value.Type == gjson.String:
		return escapeFormulas(value.Str)
	}
	return eventsvc.Text(value)
}

const (
	// formulaSigns are the characters that, at the start of a cell, make a spreadsheet run the cell as a formula.
	formulaSigns = "=+-@＝＋－＠"
	// cellSeparators start a new cell in some spreadsheets. In much of Europe, for example, a semicolon does.
	cellSeparators = ";\t\r\n"
)

// escapeFormulas keeps a spreadsheet from running text as a formula. It puts a single quote before a formula sign
// wherever a cell could start, and before a tab or carriage return at the very start.
func escapeFormulas(text string) string {
	if !strings.ContainsAny(text, formulaSigns+"\t\r") {
		return text
	}
	var escaped strings.Builder
	atCellStart := true
	for i, char := range text {
		startsFormula := atCellStart && strings.ContainsRune(formulaSigns, char)
		isLeadingControl := i == 0 && (char == '\t' || char == '\r')
		if startsFormula || isLeadingControl {
			escaped.WriteByte('\'')
		}
		escaped.WriteRune(char)

		// A spreadsheet may skip spaces and double quotes at the start of a cell.
		skippable := unicode.IsSpace(char) || char == '"'
		atCellStart = strings.ContainsRune(cellSeparators, char) || (atCellStart && skippable)
	}
	return escaped.String()
}
