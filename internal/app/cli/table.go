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

// column says how to show one field of a JSON record: under which title, and at which gjson path the value is.
type column struct{ title, path string }

// table formats records for output.print: a line of titles, and then a line for each record.
func table(records []json.RawMessage, columns []column) string {
	var text strings.Builder
	cells := make([]string, len(columns))
	for i, c := range columns {
		cells[i] = strings.ToUpper(c.title)
	}
	text.WriteString(tableRow(cells))

	for _, record := range records {
		for i, c := range columns {
			cells[i] = cmp.Or(cellText(record, c.path), "-")
		}
		text.WriteString(tableRow(cells))
	}
	return text.String()
}

// tableRow joins cells into a line that output.print will align.
func tableRow(cells []string) string {
	return strings.Join(cells, "\t") + "\n"
}

// details formats one record for output.print, with a line for each column that has a value.
func details(record json.RawMessage, columns []column) string {
	var text strings.Builder
	for _, c := range columns {
		if value := cellText(record, c.path); value != "" {
			text.WriteString(c.title + "\t" + value + "\n")
		}
	}
	return text.String()
}

// cellText returns the value at a gjson path as one line of text. The items of a list are separated by commas.
func cellText(record json.RawMessage, path string) string {
	value := gjson.GetBytes(record, path)
	if isTimeField(path) {
		if at := value.Time(); !at.IsZero() {
			return at.Format(time.RFC3339)
		}
	}

	// Array treats a single value as a list of one item, and null as an empty list.
	var items []string
	for _, item := range value.Array() {
		if item.Type != gjson.Null && item.Raw != "{}" {
			items = append(items, item.String())
		}
	}
	return printable(strings.Join(items, ", "))
}

// isTimeField reports whether a field holds a timestamp, judging by its name, such as createdAt or blockedUntil.
func isTimeField(path string) bool {
	return path == "at" || strings.HasSuffix(path, "At") || strings.HasSuffix(path, "Until")
}

// printable escapes control characters, so that text from a user cannot break a table or send commands to a terminal.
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
