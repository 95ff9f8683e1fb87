package fql

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
)

const defaultRows, maxColumns, maxHeaderBytes = 10, 10_000, 2 << 20

// shown is a column of a list. With flat, its path is as flatten spells it.
type shown struct {
	name, path string
	star, flat bool
}

func (q *query) list(ctx context.Context) (*Result, error) {
	listing := eventsvc.Listing{Selection: q.events, Offset: q.offset, Limit: q.limit}
	if q.Limit == nil {
		listing.Limit = defaultRows
	}
	for _, order := range q.OrderBy {
		path, err := q.field(q.selected(order.Term))
		if listing.Order = append(listing.Order, eventsvc.Order{Path: path, Descending: order.Descending}); err != nil {
			return nil, err
		}
	}
	pages := q.Service.Stream(ctx, q.Session, &listing)
	if !q.Stream {
		page, err := q.Service.List(ctx, q.Session, listing)
		pages = func(yield func(*eventsvc.Page, error) bool) { yield(page, err) }
	}

	var columns []shown
	for _, item := range q.Items {
		switch t := item.Term; {
		case t.Star && !slices.ContainsFunc(columns, func(c shown) bool { return c.star }):
			all, err := q.everyColumn(pages)
			if columns = append(columns, all...); err != nil {
				return nil, err
			}
		case t.IsField():
			columns = append(columns, shown{name: cmp.Or(item.alias(), t.Word()), path: q.Path(t.Word())})
		default:
			return nil, q.ErrorAt(t.Pos, "select one star, or fields, whose names may be in double quotes")
		}
	}
	return listOf(pages, columns), nil
}

// Spread returns events as a star shows them.
func (r Runner) Spread(events []column.Event) (*Result, error) {
	pages := func(yield func(*eventsvc.Page, error) bool) { yield(&eventsvc.Page{Events: events}, nil) }
	columns, err := r.everyColumn(pages)
	return listOf(pages, columns), err
}

func listOf(pages iter.Seq2[*eventsvc.Page, error], columns []shown) *Result {
	result := &Result{Opcode: "query", Rows: func(yield func(eventsvc.Row, error) bool) {
		for page, err := range pages {
			if err != nil {
				yield(nil, err)
			}
			if err != nil || slices.ContainsFunc(page.Events, func(event column.Event) bool { return !yield(rowOf(event, columns), nil) }) {
				return
			}
		}
	}}
	for i, c := range columns {
		if result.Columns = append(result.Columns, c.name); c.path == column.TimePath && !c.flat {
			result.Times = append(result.Times, i)
		}
	}
	return result
}

var errTooWide = fault.New(fault.LimitExceeded, "these events have more than %d columns, or %d MiB of names: select some by name", maxColumns, maxHeaderBytes>>20)

// everyColumn reads all pages, since a download must know its columns before its first row.
func (r Runner) everyColumn(pages iter.Seq2[*eventsvc.Page, error]) ([]shown, error) {
	byName, bytes := map[string]shown{}, 0
	add := func(path string, _ rawjson.Value) bool {
		if _, known := byName[path]; !known {
			byName[path], bytes = shown{path, path, true, true}, bytes+len(path)
		}
		return len(byName) <= maxColumns && bytes <= maxHeaderBytes
	}
	for page, err := range pages {
		if err != nil {
			return nil, err
		}
		for _, event := range page.Events {
			if !flatten("", gjson.Parse(event.Data), add) {
				return nil, errTooWide
			}
		}
	}
	own := []string{"id", "timestamp"}
	for part := range eventpath.DateOf(0) {
		if r.Foxtrot {
			own = append(own, "date."+part)
		}
	}
	for _, name := range own {
		c := shown{name: name, path: "_" + name, star: true}
		for byName[c.name].star {
			c.name = "_" + c.name
		}
		byName[c.name] = c
	}
	return slices.SortedFunc(maps.Values(byName), func(a, b shown) int { return cmp.Compare(a.name, b.name) }), nil
}

// flatten calls fn with each value that holds no other, and its path, in which a list's elements have numbers.
// It reports whether fn has let it go to the end.
func flatten(path string, v rawjson.Value, fn func(path string, v rawjson.Value) bool) (whole bool) {
	if v.Type != gjson.JSON || len(v.Raw) == len("{}") {
		return path == "" && v.Raw == "{}" || fn(cmp.Or(path, "data"), v)
	}
	if path != "" {
		path += "."
	}
	whole = true
	v.ForEach(func(key, inner rawjson.Value) bool {
		whole = flatten(path+key.String(), inner, fn)
		return whole
	})
	return whole
}

func rowOf(event column.Event, columns []shown) eventsvc.Row {
	var flat map[string]rawjson.Value
	row := make(eventsvc.Row, len(columns))
	for i, c := range columns {
		if !c.flat {
			row[i] = eventpath.ValueAt(event, c.path)
			continue
		}
		if flat == nil {
			flat = map[string]rawjson.Value{}
			flatten("", gjson.Parse(event.Data), func(path string, v rawjson.Value) bool {
				flat[path] = v
				return true
			})
		}
		row[i] = flat[c.path]
	}
	return row
}
