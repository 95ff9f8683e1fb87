package fql

import (
	"context"
	"slices"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// groupPlan is the plan of a select with groups or aggregates. Each row that the executor (package eventsvc) returns
// holds a group's keys first, and then its aggregates. An aggregate that is used only by "having" or "order by" is
// computed, but not shown.
type groupPlan struct {
	*query
	grouping eventsvc.Grouping
	// columns are the columns to show.
	columns []resultColumn
}

// runGroups answers a select with one row for each group.
func (q *query) runGroups(ctx context.Context) (*Result, error) {
	plan := &groupPlan{
		query:    q,
		grouping: eventsvc.Grouping{Selection: q.selection, OmitNullKeys: q.runner.Foxtrot, ByText: q.runner.Foxtrot},
	}
	if err := plan.planColumns(); err != nil {
		return nil, err
	}
	// planLayout may add aggregates to the grouping, so it must come before the query is run.
	layout, err := q.planLayout(plan.columns, plan.indexOfReference)
	if err != nil {
		return nil, err
	}

	rows, err := q.runner.Service.Group(ctx, q.runner.Session, plan.grouping)
	if err != nil {
		return nil, err
	}
	if q.statement.Distinct {
		// By default, distinct values come in descending order.
		var descending []eventsvc.Sort
		for i := range plan.grouping.By {
			descending = append(descending, eventsvc.Sort{Column: i, Descending: true})
		}
		eventsvc.SortRows(rows, descending)
	}
	return layout.apply(plan.opcode(), rows), nil
}

// opcode returns Foxtrot's name for this kind of query.
func (p *groupPlan) opcode() string {
	switch {
	case p.statement.Distinct:
		return "distinct"
	case len(p.grouping.By) > 0:
		return "group"
	case p.statement.Items[0].Term.Function() == "count":
		return "count"
	}
	return "stats"
}

// planColumns adds a column for each key, and then the columns for the selected aggregates. If none is selected, it
// adds a count.
func (p *groupPlan) planColumns() error {
	if err := p.planKeys(); err != nil {
		return err
	}
	for _, item := range p.statement.Items {
		if err := p.planItem(item); err != nil {
			return err
		}
	}
	if len(p.grouping.Aggregates) == 0 && !p.statement.Distinct {
		index := p.addAggregate(eventsvc.Aggregate{Func: eventsvc.Count})
		p.showAggregate("count", "", index)
	}
	return nil
}

// planKeys groups by the fields in "group by". Without that clause, "select distinct" groups by the selected fields.
func (p *groupPlan) planKeys() error {
	keys := p.statement.GroupBy
	if p.statement.Distinct && keys == nil {
		for _, item := range p.statement.Items {
			keys = append(keys, item.Term)
		}
	}

	for _, key := range keys {
		key = p.resolveAlias(key)
		path, err := p.fieldPath(key)
		if err != nil {
			return p.errorAt(key, "only fields can be grouped by, or be distinct")
		}
		if slices.Contains(p.grouping.By, path) {
			continue
		}
		p.columns = append(p.columns, resultColumn{
			name:   p.keyName(key, path),
			index:  len(p.grouping.By),
			isTime: path == column.TimePath,
		})
		p.grouping.By = append(p.grouping.By, path)
	}
	return nil
}

// keyName returns the name of a key's column: the alias under which the field is selected, or else the field's name.
func (p *groupPlan) keyName(key *where.Term, path string) string {
	name := key.Word()
	for _, item := range p.statement.Items {
		if item.Alias != "" && item.Term.IsField() && p.names.Path(item.Term.Word()) == path {
			name = item.alias()
		}
	}
	return name
}

func (p *groupPlan) planItem(item *selectItem) error {
	term := item.Term
	meansAllKeys := term.Star && p.statement.GroupBy != nil
	isKey := term.IsField() && slices.Contains(p.grouping.By, p.names.Path(term.Word()))
	switch {
	case meansAllKeys || isKey:
		return nil // planKeys has added the columns
	case !term.Call:
		return p.errorAt(term,
			"with groups or aggregates, a field must be in group by, or inside a function such as max")
	case term.Function() == "stats" && len(term.Args) == 1:
		return p.planStats(item)
	}

	index, err := p.indexOfTerm(term)
	if err != nil {
		return err
	}
	if alias := item.alias(); alias != "" {
		p.showAggregate(alias, alias, index)
	} else {
		p.showAggregate(term.Function(), term.String(), index)
	}
	return nil
}

// planStats adds the columns of stats(FIELD).
func (p *groupPlan) planStats(item *selectItem) error {
	path, err := p.fieldPath(item.Term.Args[0])
	if err != nil {
		return err
	}
	prefix := item.columnPrefix()
	longPrefix := prefix
	if longPrefix == "" {
		longPrefix = item.Term.String() + "."
	}
	names, aggregates := statsColumns(path)
	for i, aggregate := range aggregates {
		index := p.addAggregate(aggregate)
		p.showAggregate(prefix+names[i], longPrefix+names[i], index)
	}
	return nil
}

// showAggregate adds a column that shows an aggregate. index is the aggregate's position in the executor's rows.
func (p *groupPlan) showAggregate(name, longName string, index int) {
	aggregate := p.grouping.Aggregates[index-len(p.grouping.By)]
	isExtreme := aggregate.Func == eventsvc.Min || aggregate.Func == eventsvc.Max
	p.columns = append(p.columns, resultColumn{
		name:     name,
		longName: longName,
		index:    index,
		isTime:   isExtreme && aggregate.Path == column.TimePath,
	})
}

// addAggregate adds an aggregate to the grouping unless it is there already, and returns its index in the executor's
// rows. All keys must have been added before.
func (p *groupPlan) addAggregate(aggregate eventsvc.Aggregate) int {
	if !slices.Contains(p.grouping.Aggregates, aggregate) {
		p.grouping.Aggregates = append(p.grouping.Aggregates, aggregate)
	}
	return len(p.grouping.By) + slices.Index(p.grouping.Aggregates, aggregate)
}

// indexOfReference resolves a term of "having" or "order by" to an index into the executor's rows. The term may be the
// alias or position of a selected item, the name of a column, a key, or any aggregate.
func (p *groupPlan) indexOfReference(term *where.Term) (int, error) {
	term = p.resolveAlias(term)
	if index, ok := indexOfColumn(p.columns, term); ok {
		return index, nil
	}
	return p.indexOfTerm(term)
}

// indexOfTerm resolves a key or an aggregate to an index into the executor's rows. If the grouping lacks the aggregate,
// indexOfTerm adds it.
func (p *groupPlan) indexOfTerm(term *where.Term) (int, error) {
	if index := slices.Index(p.grouping.By, p.names.Path(term.Word())); index >= 0 {
		return index, nil
	}
	if !term.Call {
		return 0, p.errorAt(term, notAColumn)
	}
	aggregate, err := p.parseAggregate(term)
	if err != nil {
		return 0, err
	}
	return p.addAggregate(aggregate), nil
}
