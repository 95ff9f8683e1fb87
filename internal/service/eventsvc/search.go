package eventsvc

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/terms"
)

// The search index holds one document for each block, because indexing each event would take longer than all the rest
// of ingestion. So the index only tells a query which blocks it can skip, and filterByWords matches the events in the
// other blocks.

// WithSearch returns a filter that also requires the words of a search. If words is blank, it returns f unchanged.
func WithSearch(f filter.Filter, words string) (filter.Filter, error) {
	if strings.TrimSpace(words) == "" {
		return f, nil
	}
	match, err := filter.Compare(eventpath.Text, filter.Match, []byte(rawjson.Quote(words)))
	return filter.All{f, match}, err
}

// isSearch reports whether a comparison looks for words in all of a table's search fields, rather than in one field.
func isSearch(c *filter.Comparison) bool {
	return c.Op == filter.Match && c.Path == eventpath.Text
}

// isSearchable reports whether a table can be searched. An empty list of SearchFields turns searching off, while nil
// means that all fields are searched.
func isSearchable(table *events.Table) bool {
	return table.SearchFields == nil || len(table.SearchFields) > 0
}

// searchedFields returns those of a part's columns that a search looks at. If the table names no SearchFields, these
// are all columns except packed numbers.
func searchedFields(table *events.Table, part column.Part) []*column.Field {
	if table.SearchFields == nil {
		return slices.DeleteFunc(part.AllFields(), func(field *column.Field) bool { return field.Numbers != nil })
	}
	var fields []*column.Field
	for _, path := range table.SearchFields {
		fields = append(fields, part.Field(path))
	}
	return fields
}

// skipBlocksWithoutWords drops a block from q.parts if the search index shows that it lacks a required word.
func (q *query) skipBlocksWithoutWords(ctx context.Context) error {
	var required []string
	for _, conjunct := range filter.Conjuncts(q.where) {
		if c, ok := conjunct.(*filter.Comparison); ok && isSearch(c) {
			required = append(required, terms.Parts(c.Operands[0].Str)...)
		}
	}
	if required == nil {
		return nil
	}
	lacking, err := q.service.skipIndex.Lacking(ctx, required)
	if err != nil {
		return err
	}
	q.parts = slices.DeleteFunc(q.parts, func(part events.Part) bool { return lacking[blockName(q.table, part)] })
	return nil
}

// skipIndexSource tells the search index which blocks exist, and which words each block contains.
func skipIndexSource() search.SkipIndexSource {
	return search.SkipIndexSource{Stamp: events.Stamp, Names: blockNames, Words: blockWords}
}

// blockName returns a block's name in the search index. The name includes hashes of the block and of the table's search
// fields, so a block is indexed again when either changes.
func blockName(table *events.Table, block events.Part) string {
	fieldsHash := xxhash.Sum64String(strings.Join(table.SearchFields, "\x00"))
	return fmt.Sprintf("%s %d %x %x", table.Name, block.From, block.Sum, fieldsHash)
}

// blockNames returns the names of all the blocks that should be in the search index.
func blockNames(r kv.Reader) []string {
	var names []string
	for _, table := range events.Tables(r, access.Root()) {
		if !isSearchable(table) {
			continue
		}
		for block := range table.Parts(r, 0, table.Tail) {
			names = append(names, blockName(table, block))
		}
	}
	return names
}

// blockWords returns the words to index for the named block. ok is false if the block is gone or damaged.
func blockWords(r kv.Reader, name string) (words []string, ok bool) {
	var tableName string
	var firstNumber uint64
	_, _ = fmt.Sscan(name, &tableName, &firstNumber) // the name comes from blockName, so it is well formed
	table := events.Find(r, tableName)
	if table == nil {
		return nil, false
	}

	for block := range table.Parts(r, firstNumber, firstNumber+1) {
		if blockName(table, block) != name {
			continue
		}
		err := catchPanic(func() error {
			opened := table.Open(r, block, new(column.Scratch))
			words = distinctWords(searchedFields(table, opened))
			return nil
		})
		return words, err == nil
	}
	return nil, false
}

// distinctWords returns the words in all the strings of the fields, split as package terms splits them.
func distinctWords(fields []*column.Field) []string {
	words := map[string]struct{}{}
	addWord := func(word, _ []byte) {
		// The look-up does not allocate a string, while the assignment does.
		if _, known := words[string(word)]; !known {
			words[string(word)] = struct{}{}
		}
	}

	var scanner terms.Scanner
	var values []rawjson.Value
	for _, field := range fields {
		for code := range field.Len() {
			values = field.Values(values[:0], uint16(code))
			for _, value := range values {
				rawjson.EachString(value, func(text string) { scanner.Each(text, addWord) })
			}
		}
	}
	return slices.Collect(maps.Keys(words))
}
