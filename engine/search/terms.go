package search

import (
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
)

const (
	// maxWordBytes keeps keys and certificates out, which are thousands of terms that nobody looks for.
	maxWordBytes = 512
	maxPartRunes = 64
	minStem      = 2
	maxStem      = 16
)

// parts splits a word into lower-case runs of letters and of digits: Web-12b gives web, 12 and b.
func parts(word string) []string {
	var found []string
	var part []rune
	digits := false
	end := func() {
		if len(part) > 0 {
			found = append(found, string(part[:min(len(part), maxPartRunes)]))
			part = part[:0]
		}
	}
	for _, r := range word {
		digit := unicode.IsDigit(r)
		if !digit && !unicode.IsLetter(r) && !unicode.IsMark(r) {
			end()
			continue
		}
		if digit != digits {
			end()
		}
		part, digits = append(part, unicode.ToLower(r)), digit
	}
	end()
	return found
}

// pairs joins each part with the next. They find parts that stand together without the cost of
// indexing positions.
func pairs(parts []string) []string {
	var found []string
	for i := 1; i < len(parts); i++ {
		found = append(found, parts[i-1]+"-"+parts[i])
	}
	return found
}

// indexTerms returns the terms by which text is found.
func indexTerms(text string) []string {
	var terms []string
	for word := range strings.FieldsSeq(text) {
		if len(word) <= maxWordBytes {
			found := parts(word)
			terms = append(append(terms, found...), pairs(found)...)
		}
	}
	return terms
}

// stems returns the beginnings of the runs of letters in text, so that "galaxy" finds galaxyproject.
func stems(text string) []string {
	var found []string
	for _, part := range parts(text) {
		runes := []rune(part)
		for n := minStem; n < len(runes) && n <= maxStem && !unicode.IsDigit(runes[0]); n++ {
			found = append(found, string(runes[:n]))
		}
	}
	return found
}

// queryTerms returns the terms that a document must have to hold every word of a query.
func queryTerms(query string) []string {
	var terms []string
	for word := range strings.FieldsSeq(query) {
		found := parts(word)
		if len(found) > 1 {
			found = pairs(found)
		}
		terms = append(terms, found...)
	}
	return terms
}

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
