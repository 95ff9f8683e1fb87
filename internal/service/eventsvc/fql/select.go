package fql

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// query is a select while it is run.
type query struct {
	Runner
	*selectStatement
	*Names
	where.Source

	events        eventsvc.Selection
	temporal      bool
	offset, limit int
}

const noLimit = math.MaxInt

func (q *query) run(ctx context.Context) (*Result, error) {
	compiler := where.Compiler{Source: q.Source, Moment: &where.Moment{Now: q.Session.Now()}, ResolvePath: q.field}
	f, err := compiler.Compile(q.Where)
	q.events, q.temporal = eventsvc.Selection{Table: q.Names.Table, Where: f}, compiler.HasTimeCondition
	var limitErr, offsetErr error
	q.limit, limitErr = q.count(q.Limit, noLimit)
	q.offset, offsetErr = q.count(q.Offset, 0)
	if err = cmp.Or(err, limitErr, offsetErr); err != nil {
		return nil, err
	}
	for _, item := range q.Items {
		if _, ok := timelines[item.Term.Function()]; ok {
			return q.timeline(ctx, item)
		}
	}
	if q.Distinct || q.GroupBy != nil || q.Having != nil || slices.ContainsFunc(q.Items, func(i *selectItem) bool { return i.Term.Call }) {
		return q.groups(ctx)
	}
	return q.list(ctx)
}

func (q *query) count(t *where.Term, ifNone int) (int, error) {
	if t == nil {
		return ifNone, nil
	}
	n, err := strconv.Atoi(t.Number)
	if err != nil || n < 0 {
		return 0, q.ErrorAt(t.Pos, "a whole number of 0 or more must stand here")
	}
	return n, nil
}

// field returns the path that a name, or in Foxtrot's manner a string, stands for.
func (q *query) field(t *where.Term) (string, error) {
	if t.Word() == "" || t.Number != "" {
		return "", q.ErrorAt(t.Pos, "a field must stand here; a condition on an aggregate belongs in having")
	}
	return q.Path(t.Word()), nil
}

// selected returns what a term stands for if it is the alias or the position of an item, and otherwise the term.
func (q *query) selected(t *where.Term) *where.Term {
	if n, err := strconv.Atoi(t.Number); err == nil && n >= 1 && n <= len(q.Items) {
		return q.Items[n-1].Term
	}
	for _, item := range q.Items {
		if t.IsField() && item.Alias != "" && item.alias() == t.Word() {
			return item.Term
		}
	}
	return t
}
