package hostfile

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/cells"
)

const (
	// configColumn is the last column of an export. It holds a JSON object of the keys that have no cell of their own.
	configColumn = "config"
	// maxKeyColumns is the most config keys that get a column of their own.
	maxKeyColumns = 200
)

// safeText matches text that can be written to a cell as it is: the import reads it back unchanged, and no spreadsheet
// takes it for a formula, even a spreadsheet that splits cells at semicolons.
var safeText = regexp.MustCompile(`^[\pL\pN_./(](?:[^\pC;]*[^\pC\pZ;])?$`)

// CSV returns a table with a row for each host.
func (s Stored) CSV() []byte {
	keys := s.keyColumns()
	header := slices.Concat([]string{"name", "tags"}, keys, []string{configColumn})
	rows := [][]string{header}
	for _, host := range s.Hosts {
		rows = append(rows, hostRow(host, keys))
	}

	var text bytes.Buffer
	text.WriteString("\ufeff")              // Excel needs a byte-order mark to recognise UTF-8
	_ = csv.NewWriter(&text).WriteAll(rows) // writing to a buffer cannot fail
	return text.Bytes()
}

// keyColumns returns the config keys that get a column of their own, sorted. If there are too many keys, it prefers the
// most common. It leaves out a key that the import would confuse with another column.
func (s Stored) keyColumns() []string {
	hostsWith := map[string]int{}
	for _, host := range s.Hosts {
		for key := range rawjson.Merge(host.Config) {
			hostsWith[key]++
		}
	}
	mostCommonFirst := slices.SortedFunc(maps.Keys(hostsWith), func(a, b string) int {
		return cmp.Or(cmp.Compare(hostsWith[b], hostsWith[a]), strings.Compare(a, b))
	})

	var keys []string
	seen := map[string]bool{"name": true, configColumn: true}
	for _, key := range mostCommonFirst {
		normalized := normalizeKey(key)
		usable := safeText.MatchString(key) && !isTagsKey(key) && !seen[normalized]
		seen[normalized] = true
		if usable && len(keys) < maxKeyColumns {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// hostRow returns a host's cells: its name, its tags, a cell for each config key in keys, and the rest of its config.
func hostRow(host StoredHost, keys []string) []string {
	row := []string{nameCell(host.Name), tagsCell(host.TagNames)}

	remaining := rawjson.Merge(host.Config)
	for _, key := range keys {
		cell := valueCell(remaining[key])
		row = append(row, cell)
		if cell != "" {
			delete(remaining, key)
		}
	}

	if len(remaining) == 0 {
		return append(row, "")
	}
	return append(row, escapeSemicolons(remaining.JSON()))
}

// nameCell returns a host's name, wrapped in a JSON list if it is not safe as plain text. unwrapName reverses that.
func nameCell(name string) string {
	if safeText.MatchString(name) && !cells.IsTotal(name) {
		return name
	}
	return escapeSemicolons(rawjson.MustEncode([]string{name}))
}

// tagsCell returns tag names separated by commas, or as a JSON list if any name is not safe in that form.
func tagsCell(names []string) string {
	needsJSON := func(name string) bool { return !safeText.MatchString(name) || strings.ContainsAny(name, ",|") }
	if slices.ContainsFunc(names, needsJSON) {
		return escapeSemicolons(rawjson.MustEncode(names))
	}
	return strings.Join(names, ",")
}

// valueCell returns the cell for a JSON value. It returns "" if the value is empty, or if the import would not read the
// cell back as the same value.
func valueCell(value string) string {
	v := gjson.Parse(value)
	cell := v.Raw
	switch v.Type {
	case gjson.Null:
		return ""
	case gjson.JSON:
		return escapeSemicolons([]byte(value))
	case gjson.String:
		if !safeText.MatchString(v.Str) {
			return ""
		}
		cell = v.Str
	}

	readBack := rawjson.MustEncode(cellValue(cell, false))
	if string(readBack) != value {
		return ""
	}
	return cell
}

// escapeSemicolons escapes each semicolon in JSON, because a spreadsheet might split the cell there.
func escapeSemicolons(value []byte) string { return strings.ReplaceAll(string(value), ";", `\u003b`) }
