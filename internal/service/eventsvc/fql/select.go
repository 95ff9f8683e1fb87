package fql

import (
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// query is a select statement that is being run.
type query struct {
	runner    Runner
	source    where.Source
	statement *selectStatement
	names     *Names

	// query.run sets the remaining fields, from the "where", "limit" and "offset" clauses.
	selection        eventsvc.Selection
	hasTimeCondition bool
	offset, limit    int
}

const noLimit = math.MaxInt

// run compiles the clauses that every select has, and then runs the plan that fits the selected items.
func (q *query) run(ctx context.Context) (*Result, error) {
	compiler := q.newCompiler(q.fieldPath)
	conditions, err := compiler.Compile(q.statement.Where)
	if err != nil {
		return nil, err
	}
	q.selection = eventsvc.Selection{Table: q.names.Table, Where: conditions}
	q.hasTimeCondition = compiler.HasTimeCondition

	q.limit, err = q.wholeNumber(q.statement.Limit, noLimit)
	if err != nil {
		return nil, err
	}
	q.offset, err = q.wholeNumber(q.statement.Offset, 0)
	if err != nil {
		return nil, err
	}

	for _, item := range q.statement.Items {
		if _, ok := timeFunctions[item.Term.Function()]; ok {
			return q.runTimeline(ctx, item)
		}
	}
	if q.statement.needsGroups() {
		return q.runGroups(ctx)
	}
	return q.runList(ctx)
}

// needsGroups reports whether the statement asks for groups or aggregates, rather than for single events.
func (s *selectStatement) needsGroups() bool {
	hasAggregate := slices.ContainsFunc(s.Items, func(item *selectItem) bool { return item.Term.Call })
	return hasAggregate || s.Distinct || s.GroupBy != nil || s.Having != nil
}

func (q *query) newCompiler(resolvePath func(*where.Term) (string, error)) *where.Compiler {
	moment := &where.Moment{Now: q.runner.Session.Now()}
	return &where.Compiler{Source: q.source, Moment: moment, ResolvePath: resolvePath}
}

// errorAt returns an error that points at a term in the query's text.
func (q *query) errorAt(term *where.Term, format string, args ...any) error {
	return q.source.ErrorAt(term.Pos, format, args...)
}

// wholeNumber returns the value of a limit or an offset, or byDefault if the statement has none.
func (q *query) wholeNumber(term *where.Term, byDefault int) (int, error) {
	if term == nil {
		return byDefault, nil
	}
	n, err := strconv.Atoi(term.Number)
	if err != nil || n < 0 {
		return 0, q.errorAt(term, "a whole number of 0 or more must stand here")
	}
	return n, nil
}

// fieldPath returns the path of the field that a term names. As in Foxtrot, the name may be in single quotes.
func (q *query) fieldPath(term *where.Term) (string, error) {
	if term.Word() == "" || term.Number != "" {
		return "", q.errorAt(term, "a field must stand here; a condition on an aggregate belongs in having")
	}
	return q.names.Path(term.Word()), nil
}

// resolveAlias returns the selected item's term if the given term is that item's alias, or its position as in "order by
// 2". It returns any other term unchanged.
func (q *query) resolveAlias(term *where.Term) *where.Term {
	items := q.statement.Items
	if index, ok := parsePosition(term, len(items)); ok {
		return items[index].Term
	}
	for _, item := range items {
		if term.IsField() && item.Alias != "" && item.alias() == term.Word() {
			return item.Term
		}
	}
	return term
}

// parsePosition reads a term as a position from 1 to count, and returns it as an index that starts at 0.
func parsePosition(term *where.Term, count int) (index int, ok bool) {
	position, err := strconv.Atoi(term.Number)
	return position - 1, err == nil && position >= 1 && position <= count
}
