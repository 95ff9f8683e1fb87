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

const (
	// defaultListLimit is how many events a select lists if it has no limit clause.
	defaultListLimit = 10
	// These bound how many columns a star may expand to, and the total length of their names.
	maxColumns     = 10_000
	maxHeaderBytes = 2 << 20
)

var errTooWide = fault.New(fault.LimitExceeded,
	"these events have more than %d columns, or %d MiB of names: select some by name", maxColumns, maxHeaderBytes>>20)

// eventPages yields the events of a list, page by page. It can be iterated more than once.
type eventPages = iter.Seq2[*eventsvc.Page, error]

func singlePage(page *eventsvc.Page, err error) eventPages {
	return func(yield func(*eventsvc.Page, error) bool) { yield(page, err) }
}

// listColumn is one column of a list of events.
type listColumn struct {
	name string
	path string
	// flattened says that path comes from flatten. Such a path is looked up among the leaves that flatten finds, and
	// not in the way of a path in a query.
	flattened bool
}

// runList answers a select that has no groups or aggregates, with one row for each event.
func (q *query) runList(ctx context.Context) (*Result, error) {
	listing := eventsvc.Listing{Selection: q.selection, Offset: q.offset, Limit: q.limit}
	if q.statement.Limit == nil {
		listing.Limit = defaultListLimit
	}
	for _, key := range q.statement.OrderBy {
		path, err := q.fieldPath(q.resolveAlias(key.Term))
		if err != nil {
			return nil, err
		}
		listing.Order = append(listing.Order, eventsvc.Order{Path: path, Descending: key.Descending})
	}

	var pages eventPages
	if q.runner.Stream {
		pages = q.runner.Service.Stream(ctx, q.runner.Session, &listing)
	} else {
		pages = singlePage(q.runner.Service.List(ctx, q.runner.Session, listing))
	}

	columns, err := q.listColumns(pages)
	if err != nil {
		return nil, err
	}
	return listResult(pages, columns), nil
}

// listColumns returns the columns for the selected items.
func (q *query) listColumns(pages eventPages) ([]listColumn, error) {
	var columns []listColumn
	hasStar := false
	for _, item := range q.statement.Items {
		switch term := item.Term; {
		case term.Star && !hasStar:
			hasStar = true
			expanded, err := q.runner.expandStar(pages)
			if err != nil {
				return nil, err
			}
			columns = append(columns, expanded...)
		case term.IsField():
			field := term.Word()
			columns = append(columns, listColumn{name: cmp.Or(item.alias(), field), path: q.names.Path(field)})
		default:
			return nil, q.errorAt(term, "select one star, or fields, whose names may be in double quotes")
		}
	}
	return columns, nil
}

// FlattenEvents returns events as a table, with the columns that "select *" would give them.
func (r Runner) FlattenEvents(list []column.Event) (*Result, error) {
	pages := singlePage(&eventsvc.Page{Events: list}, nil)
	columns, err := r.expandStar(pages)
	if err != nil {
		return nil, err
	}
	return listResult(pages, columns), nil
}

// listResult returns a Result that converts each event into a row only when the row is read.
func listResult(pages eventPages, columns []listColumn) *Result {
	result := &Result{Opcode: "query"}
	for i, c := range columns {
		result.Columns = append(result.Columns, c.name)
		if c.path == column.TimePath && !c.flattened {
			result.Times = append(result.Times, i)
		}
	}
	result.Rows = func(yield func(eventsvc.Row, error) bool) {
		for page, err := range pages {
			if err != nil {
				yield(nil, err)
				return
			}
			for _, event := range page.Events {
				if !yield(eventRow(event, columns), nil) {
					return
				}
			}
		}
	}
	return result
}

// expandStar returns the columns of "select *", sorted by name: one for each path in the events' data, and those for
// the events' own id and timestamp. It reads all pages, since a download must know its columns before its first row.
func (r Runner) expandStar(pages eventPages) ([]listColumn, error) {
	columns, err := dataColumns(pages)
	if err != nil {
		return nil, err
	}

	builtIn := []string{"id", "timestamp"}
	if r.Foxtrot {
		for part := range eventpath.DateOf(0) {
			builtIn = append(builtIn, "date."+part)
		}
	}
	for _, field := range builtIn {
		// If the data has a field of the same name, underscores are put before the built-in name until it is unique.
		name := field
		for columns[name].flattened {
			name = "_" + name
		}
		columns[name] = listColumn{name: name, path: "_" + field}
	}

	byName := func(a, b listColumn) int { return cmp.Compare(a.name, b.name) }
	return slices.SortedFunc(maps.Values(columns), byName), nil
}

// dataColumns returns a column for each path that flatten finds in any event, keyed by name.
func dataColumns(pages eventPages) (map[string]listColumn, error) {
	columns := map[string]listColumn{}
	headerBytes := 0
	add := func(path string, _ rawjson.Value) bool {
		if _, known := columns[path]; !known {
			columns[path] = listColumn{name: path, path: path, flattened: true}
			headerBytes += len(path)
		}
		return len(columns) <= maxColumns && headerBytes <= maxHeaderBytes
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
	return columns, nil
}

// flatten calls visit with each leaf of a JSON value, and the leaf's path. A leaf is a scalar, an empty object or an
// empty list. The path of a list's element has the element's index, as in tags.0. If the whole value is one leaf, its
// path is "data". flatten stops and returns false as soon as visit returns false.
func flatten(path string, value rawjson.Value, visit func(path string, leaf rawjson.Value) bool) bool {
	if path == "" && value.Raw == "{}" {
		return true // an event with no fields has no columns
	}
	isLeaf := value.Type != gjson.JSON || value.Raw == "{}" || value.Raw == "[]"
	if isLeaf {
		return visit(cmp.Or(path, "data"), value)
	}

	if path != "" {
		path += "."
	}
	keepGoing := true
	value.ForEach(func(key, inner rawjson.Value) bool {
		keepGoing = flatten(path+key.String(), inner, visit)
		return keepGoing
	})
	return keepGoing
}

func eventRow(event column.Event, columns []listColumn) eventsvc.Row {
	var leaves map[string]rawjson.Value // made only if a column needs it
	row := make(eventsvc.Row, len(columns))
	for i, c := range columns {
		if !c.flattened {
			row[i] = eventpath.ValueAt(event, c.path)
			continue
		}
		if leaves == nil {
			leaves = map[string]rawjson.Value{}
			flatten("", gjson.Parse(event.Data), func(path string, leaf rawjson.Value) bool {
				leaves[path] = leaf
				return true
			})
		}
		row[i] = leaves[c.path]
	}
	return row
}
