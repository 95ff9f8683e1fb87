package cli

import (
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tidwall/gjson"
)

// column is a part of a record to show: its title, and its gjson path.
type column struct{ title, path string }

// table lays records out for output.print, one on each line.
func table(records []json.RawMessage, columns ...column) string {
	var text strings.Builder
	line := func(cell func(column) string) {
		for i, c := range columns {
			if i > 0 {
				text.WriteByte('\t')
			}
			text.WriteString(cell(c))
		}
		text.WriteByte('\n')
	}
	line(func(c column) string { return strings.ToUpper(c.title) })
	for _, record := range records {
		line(func(c column) string { return cmp.Or(c.of(record), "-") })
	}
	return text.String()
}

// details lays one record out for output.print, with a line for each column that has a value.
func details(record json.RawMessage, columns ...column) string {
	var text strings.Builder
	for _, c := range columns {
		if value := c.of(record); value != "" {
			text.WriteString(c.title + "\t" + value + "\n")
		}
	}
	return text.String()
}

func (c column) of(record json.RawMessage) string {
	value := gjson.GetBytes(record, c.path)
	if c.path == "at" || strings.HasSuffix(c.path, "At") || strings.HasSuffix(c.path, "Until") { // as the schema names its times
		if at := value.Time(); !at.IsZero() {
			return at.Format(time.RFC3339)
		}
	}
	var items []string
	for _, item := range value.Array() { // a single value is a list of one, and null of none
		if item.Type != gjson.Null && item.Raw != "{}" {
			items = append(items, item.String())
		}
	}
	return printable(strings.Join(items, ", "))
}

// printable escapes the characters with which a user's text could break a table or steer a terminal.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) || unicode.Is(unicode.Join_Control, r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
