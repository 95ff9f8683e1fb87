package fql

import (
	"slices"
	"strconv"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// layout turns the rows from the executor (package eventsvc) into a Result. It applies "having", "order by", "offset"
// and "limit", and then picks the columns to show.
type layout struct {
	columns []resultColumn
	// having filters the rows. Each path in this filter is an index into the row, such as "2".
	having        filter.Filter
	order         []eventsvc.Sort
	offset, limit int
}

// resultColumn is one column that a layout shows.
type resultColumn struct {
	name string
	// longName, if set, replaces name when several columns share that name. For example, count(*) and count(city) would
	// both be called count.
	longName string
	// index is the position of the column's value in the executor's rows.
	index  int
	isTime bool
}

const notAColumn = "this is no column of the result"

// indexOfColumn finds the column that a term names, and returns its index into the executor's rows.
func indexOfColumn(columns []resultColumn, term *where.Term) (int, bool) {
	for _, c := range columns {
		if term.IsField() && c.name == term.Word() {
			return c.index, true
		}
	}
	return 0, false
}

// planLayout compiles "having" and "order by". indexOf resolves a term in them to an index into the executor's rows.
func (q *query) planLayout(columns []resultColumn, indexOf func(*where.Term) (int, error)) (*layout, error) {
	having, err := q.compileHaving(indexOf)
	if err != nil {
		return nil, err
	}
	var order []eventsvc.Sort
	for _, key := range q.statement.OrderBy {
		index, err := indexOf(key.Term)
		if err != nil {
			return nil, err
		}
		order = append(order, eventsvc.Sort{Column: index, Descending: key.Descending})
	}
	return &layout{columns: columns, having: having, order: order, offset: q.offset, limit: q.limit}, nil
}

func (q *query) compileHaving(indexOf func(*where.Term) (int, error)) (filter.Filter, error) {
	compiler := q.newCompiler(func(term *where.Term) (string, error) {
		index, err := indexOf(term)
		return strconv.Itoa(index), err
	})
	having, err := compiler.Compile(q.statement.Having)
	if err != nil {
		return nil, err
	}
	// A path that is not an index comes from last() or match(), which default to an event's timestamp or text.
	return filter.Bind(having, func(c *filter.Comparison) (*filter.Comparison, error) {
		if _, err := strconv.Atoi(c.Path); err != nil {
			return nil, fault.New(fault.BadInput, "last and match belong in where, not in having")
		}
		return c, nil
	})
}

// apply returns the Result for the executor's rows. It overwrites rows.
func (l *layout) apply(opcode string, rows []eventsvc.Row) *Result {
	rows = slices.DeleteFunc(rows, func(row eventsvc.Row) bool { return !l.passesHaving(row) })
	eventsvc.SortRows(rows, l.order)
	rows = rows[min(l.offset, len(rows)):]
	rows = rows[:min(l.limit, len(rows))]

	for i, row := range rows {
		shown := make(eventsvc.Row, len(l.columns))
		for j, c := range l.columns {
			shown[j] = row[c.index]
		}
		rows[i] = shown
	}

	result := NewResult(opcode, l.columnNames(), rows)
	for i, c := range l.columns {
		if c.isTime {
			result.Times = append(result.Times, i)
		}
	}
	return result
}

func (l *layout) passesHaving(row eventsvc.Row) bool {
	return l.having.Match(func(path string) []rawjson.Value {
		index, _ := strconv.Atoi(path) // compileHaving has checked that every path is a number
		return row[index : index+1]
	})
}

func (l *layout) columnNames() []string {
	uses := map[string]int{}
	for _, c := range l.columns {
		uses[c.name]++
	}
	var names []string
	for _, c := range l.columns {
		if uses[c.name] > 1 && c.longName != "" {
			names = append(names, c.longName)
		} else {
			names = append(names, c.name)
		}
	}
	return names
}
