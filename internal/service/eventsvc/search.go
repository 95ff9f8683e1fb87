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

// Bleve has one document for each block, since one for each event would take longer than all the rest of
// ingestion. So it says which blocks to read, and the events are matched there.
func sieveSource() search.SieveSource {
	return search.SieveSource{Stamp: events.Stamp, Names: blockNames, Words: blockWords}
}

func searchable(t *events.Table) bool { return t.SearchFields == nil || len(t.SearchFields) > 0 }

func blockName(t *events.Table, p events.Part) string {
	return fmt.Sprintf("%s %d %x %x", t.Name, p.From, p.Sum, xxhash.Sum64String(strings.Join(t.SearchFields, "\x00")))
}

func blockNames(r kv.Reader) (names []string) {
	for _, t := range events.Tables(r, access.Root()) {
		for p := range t.Parts(r, 0, t.Tail) {
			if searchable(t) {
				names = append(names, blockName(t, p))
			}
		}
	}
	return names
}

func textFields(t *events.Table, part column.Part) (fields []*column.Field) {
	if t.SearchFields == nil {
		return slices.DeleteFunc(part.Everything(), func(f *column.Field) bool { return f.Numbers != nil })
	}
	for _, path := range t.SearchFields {
		fields = append(fields, part.Field(path))
	}
	return fields
}

func blockWords(r kv.Reader, name string) (found []string, ok bool) {
	var table string
	var from uint64
	_, _ = fmt.Sscan(name, &table, &from) // blockName wrote it
	t := events.Find(r, table)
	if t == nil {
		return nil, false
	}
	for p := range t.Parts(r, from, from+1) {
		ok = blockName(t, p) == name && guard(func() error {
			found = partsIn(textFields(t, t.Open(r, p, new(column.Scratch))))
			return nil
		}) == nil
	}
	return found, ok
}

func partsIn(fields []*column.Field) []string {
	var scanner terms.Scanner
	var values []rawjson.Value
	parts := map[string]struct{}{}
	note := func(part, _ []byte) {
		if _, known := parts[string(part)]; !known {
			parts[string(part)] = struct{}{}
		}
	}
	for _, f := range fields {
		for code := range f.Len() {
			values = f.Values(values[:0], uint16(code))
			for _, v := range values {
				rawjson.EachString(v, func(text string) { scanner.Each(text, note) })
			}
		}
	}
	return slices.Collect(maps.Keys(parts))
}

// sift drops from a query's parts the blocks that lack a word which it demands.
func (q *query) sift(ctx context.Context) error {
	var parts []string
	for _, f := range filter.Conjuncts(q.where) {
		if c, ok := f.(*filter.Comparison); ok && c.Op == filter.Match && c.Path == eventpath.Text {
			parts = append(parts, terms.Parts(c.Operands[0].Str)...)
		}
	}
	if parts == nil {
		return nil
	}
	lacking, err := q.sieve.Lacking(ctx, parts)
	q.parts = slices.DeleteFunc(q.parts, func(p events.Part) bool { return lacking[blockName(q.table, p)] })
	return err
}
