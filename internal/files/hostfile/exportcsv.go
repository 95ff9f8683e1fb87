package hostfile

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/cells"
)

// configColumn has, as a JSON object, what does not fit into a cell of its own.
const configColumn = "config"

// harmless is text that is read back as it is, and that no spreadsheet takes for a formula, wherever it splits cells.
var harmless = regexp.MustCompile(`^[\pL\pN_./(](?:[^\pC;]*[^\pC\pZ;])?$`)

func jsonInCell(value []byte) string { return strings.ReplaceAll(string(value), ";", `\u003b`) }

// cellOf returns "" for a value that a cell would not give back.
func cellOf(value string) string {
	v := gjson.Parse(value)
	switch {
	case v.Type == gjson.JSON:
		return jsonInCell([]byte(value))
	case v.Type == gjson.String && !harmless.MatchString(v.Str), v.Type == gjson.Null:
		return ""
	}
	if cell := cmp.Or(v.Str, v.Raw); string(rawjson.MustEncode(cellValue(cell, false))) == value {
		return cell
	}
	return ""
}

// columns returns the config keys that get one, which are those that most hosts have.
func (s Stored) columns() []string {
	const most = 200
	counts := map[string]int{}
	for _, host := range s.Hosts {
		for key := range rawjson.Merge(host.Config) {
			counts[key]++
		}
	}
	seen := map[string]bool{"name": true, configColumn: true}
	keys := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], strings.Compare(a, b)) })
	keys = slices.DeleteFunc(keys, func(key string) bool {
		unfit := !harmless.MatchString(key) || isTagsKey(key) || seen[foldKey(key)]
		seen[foldKey(key)] = true
		return unfit
	})
	return slices.Sorted(slices.Values(keys[:min(most, len(keys))]))
}

// CSV returns a row for each host.
func (s Stored) CSV() []byte {
	var text bytes.Buffer
	text.WriteString("\ufeff") // or Excel would not take it for UTF-8
	out, columns := csv.NewWriter(&text), s.columns()
	rows := [][]string{slices.Concat([]string{"name", "tags"}, columns, []string{configColumn})}
	for _, host := range s.Hosts {
		row, rest := []string{host.Name, strings.Join(host.TagNames, ",")}, rawjson.Merge(host.Config)
		if !harmless.MatchString(host.Name) || cells.IsTotal(host.Name) {
			row[0] = jsonInCell(rawjson.MustEncode([]string{host.Name}))
		}
		if slices.ContainsFunc(host.TagNames, func(tag string) bool { return !harmless.MatchString(tag) || strings.ContainsAny(tag, ",|") }) {
			row[1] = jsonInCell(rawjson.MustEncode(host.TagNames))
		}
		for _, key := range columns {
			cell := cellOf(cmp.Or(rest[key], "null"))
			if row = append(row, cell); cell != "" {
				delete(rest, key)
			}
		}
		if row = append(row, ""); len(rest) > 0 {
			row[len(row)-1] = jsonInCell(rest.JSON())
		}
		rows = append(rows, row)
	}
	_ = out.WriteAll(rows) // a buffer takes all
	return text.Bytes()
}

// nameInCell reads a name that CSV has put into a list.
func nameInCell(cell string) string {
	var list []string
	if json.Unmarshal([]byte(cell), &list) == nil && len(list) == 1 {
		return list[0]
	}
	return cell
}

// Typed returns what a word on the command line stands for: what it would in a cell, or null, or text in double quotes.
func Typed(word string) json.RawMessage {
	var text *string
	switch {
	case word == "":
		return rawjson.MustEncode("")
	case json.Unmarshal([]byte(word), &text) == nil:
		return rawjson.MustEncode(text)
	}
	return rawjson.MustEncode(cellValue(word, false))
}
