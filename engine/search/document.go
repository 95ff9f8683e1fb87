package search

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/terms"
)

// Document is the searchable text of one record.
type Document struct {
	// Title is the record's name. A match in the title ranks above a match elsewhere. A title is also found by the
	// beginnings of its words.
	Title string
	Text  []string
	// Sections hold text that a search finds only if it names the section.
	Sections []Section
}

// Section is a named part of a document, for text that only some callers are permitted to search.
type Section struct {
	// Name must not contain white space.
	Name string
	Text []string
	// Stems makes the beginnings of the section's words match too, so that "exam" finds "example".
	Stems bool
}

// size returns the number of bytes in the document's text and sections.
func (d *Document) size() (bytes int) {
	for _, text := range d.Text {
		bytes += len(text)
	}
	for _, section := range d.Sections {
		for _, text := range section.Text {
			bytes += len(text)
		}
	}
	return bytes
}

// terms returns the terms to index in titleField and in restField. The beginnings of the title's words go into
// restField, so that they rank below whole words.
func (d *Document) terms() (title, rest []string) {
	title = terms.Terms(d.Title)
	rest = terms.Stems(d.Title)
	for _, text := range d.Text {
		rest = append(rest, terms.Terms(text)...)
	}
	rest = slices.DeleteFunc(rest, func(term string) bool { return slices.Contains(title, term) })

	for _, section := range d.Sections {
		for _, text := range section.Text {
			found := terms.Terms(text)
			if section.Stems {
				found = append(found, terms.Stems(text)...)
			}
			for _, term := range found {
				rest = append(rest, sectionTerm(section.Name, term))
			}
		}
	}
	return title, rest
}

// sectionTerm returns the form in which a term of a section is indexed. No word of a query can produce that form.
func sectionTerm(section, term string) string { return section + ":" + term }

// AppendJSON appends all strings and numbers in a JSON value to text, for use as a Document's Text.
// The keys of objects are left out.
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
