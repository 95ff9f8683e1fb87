package search

import "github.com/tidwall/gjson"

// inSection returns the term under which a section holds another.
func inSection(section, term string) string { return section + ":" + term }

// AppendJSON appends the strings and numbers in a JSON value.
func AppendJSON(text []string, value []byte) []string {
	return appendValue(text, gjson.ParseBytes(value))
}

func appendValue(text []string, v gjson.Result) []string {
	switch v.Type {
	case gjson.String:
		text = append(text, v.Str)
	case gjson.Number:
		text = append(text, v.Raw)
	case gjson.JSON:
		v.ForEach(func(_, inner gjson.Result) bool {
			text = appendValue(text, inner)
			return true
		})
	}
	return text
}
