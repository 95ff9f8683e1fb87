package fql

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// sheet says how rows that have been worked out are shown.
type sheet struct {
	opcode  string
	columns []sheetColumn
	// find, if set, returns the place in the rows of a term that is not a column's name.
	find func(*where.Term) (int, error)
}

type sheetColumn struct {
	name, long string
	source     int // its place in the rows
	time       bool
}

// place returns where the rows have what a term of having or order by stands for.
func (q *query) place(s *sheet, t *where.Term) (int, error) {
	if s.find != nil {
		t = q.selected(t)
	} else if n, err := strconv.Atoi(t.Number); err == nil && n >= 1 && n <= len(s.columns) {
		return s.columns[n-1].source, nil
	}
	for _, c := range s.columns {
		if t.IsField() && c.name == t.Word() {
			return c.source, nil
		}
	}
	if s.find == nil {
		return 0, q.ErrorAt(t.Pos, "this is no column of the result")
	}
	return s.find(t)
}

// shape plans having, order by and limit, and returns the function that does them.
func (q *query) shape(s *sheet) (func([]eventsvc.Row) *Result, error) {
	having, err := (&where.Compiler{Source: q.Source, Moment: &where.Moment{Now: q.Session.Now()}, ResolvePath: func(t *where.Term) (string, error) {
		place, err := q.place(s, t)
		return strconv.Itoa(place), err
	}}).Compile(q.Having)
	if err == nil {
		having, err = filter.Bind(having, func(c *filter.Comparison) (*filter.Comparison, error) {
			if _, err := strconv.Atoi(c.Path); err != nil {
				return nil, fault.New(fault.BadInput, "last and match belong in where, not in having")
			}
			return c, nil
		})
	}
	var order []eventsvc.Sort
	for _, key := range q.OrderBy {
		place, unknown := q.place(s, key.Term)
		order, err = append(order, eventsvc.Sort{Column: place, Descending: key.Descending}), cmp.Or(err, unknown)
	}
	return func(rows []eventsvc.Row) *Result {
		rows = slices.DeleteFunc(rows, func(row eventsvc.Row) bool {
			return !having.Match(func(path string) []rawjson.Value {
				place, _ := strconv.Atoi(path) // Bind has checked it
				return row[place : place+1]
			})
		})
		eventsvc.SortRows(rows, order)
		rows = rows[min(q.offset, len(rows)):]
		return s.result(rows[:min(q.limit, len(rows))])
	}, err
}

func (s *sheet) result(rows []eventsvc.Row) *Result {
	for i, row := range rows {
		rows[i] = make(eventsvc.Row, len(s.columns))
		for j, c := range s.columns {
			rows[i][j] = row[c.source]
		}
	}
	uses := map[string]int{}
	for _, c := range s.columns {
		uses[c.name]++
	}
	result := TableOf(s.opcode, nil, rows)
	for i, c := range s.columns {
		if uses[c.name] > 1 {
			c.name = cmp.Or(c.long, c.name)
		}
		if result.Columns = append(result.Columns, c.name); c.time {
			result.Times = append(result.Times, i)
		}
	}
	return result
}
