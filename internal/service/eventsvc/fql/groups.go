package fql

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// grouped is a query for groups while it is planned. Its rows have the keys and then the aggregates, of which
// some are only for having and order by.
type grouped struct {
	*query
	eventsvc.Grouping
	sheet sheet
}

func (q *query) groups(ctx context.Context) (*Result, error) {
	g := &grouped{query: q, Grouping: eventsvc.Grouping{Selection: q.events, Complete: q.Foxtrot, ByText: q.Foxtrot}}
	g.sheet = sheet{opcode: "group", find: g.find}
	if err := g.planKeys(); err != nil {
		return nil, err
	}
	for _, item := range q.Items {
		if err := g.planItem(item); err != nil {
			return nil, err
		}
	}
	if len(g.Aggregates) == 0 && !q.Distinct {
		g.show("count", "", g.need(eventsvc.Aggregate{Func: eventsvc.Count}))
	}
	if len(g.By) == 0 {
		g.sheet.opcode = map[bool]string{true: "count", false: "stats"}[q.Items[0].Term.Function() == "count"]
	}
	finish, err := q.shape(&g.sheet)
	if err != nil {
		return nil, err
	}
	rows, err := q.Service.Group(ctx, q.Session, g.Grouping)
	if q.Distinct {
		g.sheet.opcode = "distinct"
		var descending []eventsvc.Sort
		for i := range g.By {
			descending = append(descending, eventsvc.Sort{Column: i, Descending: true})
		}
		eventsvc.SortRows(rows, descending)
	}
	return finish(rows), err
}

func (g *grouped) planKeys() error {
	keys := g.GroupBy
	if g.Distinct && keys == nil {
		for _, item := range g.Items {
			keys = append(keys, item.Term)
		}
	}
	for _, key := range keys {
		key = g.selected(key)
		path, err := g.field(key)
		if err != nil {
			return g.ErrorAt(key.Pos, "only fields can be grouped by, or be distinct")
		}
		if slices.Contains(g.By, path) {
			continue
		}
		name := key.Word()
		for _, item := range g.Items {
			if item.Alias != "" && item.Term.IsField() && g.Path(item.Term.Word()) == path {
				name = item.alias()
			}
		}
		g.By = append(g.By, path)
		g.sheet.columns = append(g.sheet.columns, sheetColumn{name: name, source: len(g.By) - 1, time: path == column.TimePath})
	}
	return nil
}

func (g *grouped) planItem(item *selectItem) error {
	t := item.Term
	switch {
	case t.Star && g.GroupBy != nil, t.IsField() && slices.Contains(g.By, g.Path(t.Word())):
		return nil
	case !t.Call:
		return g.ErrorAt(t.Pos, "with groups or aggregates, a field must be in group by, or inside a function such as max")
	case t.Function() == "stats" && len(t.Args) == 1:
		path, err := g.field(t.Args[0])
		names, aggregates := stats(path)
		for i, a := range aggregates {
			g.show(item.prefix()+names[i], cmp.Or(item.prefix(), t.String()+".")+names[i], g.need(a))
		}
		return err
	}
	source, err := g.find(t)
	if err == nil {
		g.show(cmp.Or(item.alias(), t.Function()), cmp.Or(item.alias(), t.String()), source)
	}
	return err
}

// prefix starts the names of an item that has several columns.
func (i *selectItem) prefix() string {
	if i.Alias == "" {
		return ""
	}
	return i.alias() + "."
}

// show adds a column. If its name is not the only one of the kind, it goes by the long one.
func (g *grouped) show(name, long string, source int) {
	a := g.Aggregates[source-len(g.By)]
	g.sheet.columns = append(g.sheet.columns, sheetColumn{
		name: name, long: long, source: source, time: a.Path == column.TimePath && (a.Func == eventsvc.Min || a.Func == eventsvc.Max),
	})
}

// need returns the place of an aggregate in the rows.
func (g *grouped) need(a eventsvc.Aggregate) int {
	if !slices.Contains(g.Aggregates, a) {
		g.Aggregates = append(g.Aggregates, a)
	}
	return len(g.By) + slices.Index(g.Aggregates, a)
}

var functions = map[string]eventsvc.Func{
	"count": eventsvc.Count, "sum": eventsvc.Sum, "avg": eventsvc.Avg, "min": eventsvc.Min, "max": eventsvc.Max,
	"variance": eventsvc.Variance, "std_deviation": eventsvc.StdDeviation, "stddev": eventsvc.StdDeviation, "sum_of_squares": eventsvc.SumOfSquares,
	"median": eventsvc.Percentile, "percentile": eventsvc.Percentile,
}

// find returns the place in the rows of a key or an aggregate.
func (g *grouped) find(t *where.Term) (_ int, err error) {
	if key := slices.Index(g.By, g.Path(t.Word())); key >= 0 {
		return key, nil
	}
	a, name := eventsvc.Aggregate{Func: functions[t.Function()]}, t.Function()
	switch {
	case !t.Call:
		return 0, g.ErrorAt(t.Pos, "this is no column of the result")
	case a.Func == "":
		return 0, g.ErrorAt(t.Pos, "the functions are count, sum, avg, min, max, median, percentile, variance, stddev, stats, histogram, trend and statstrend")
	case name == "percentile":
		if len(t.Args) == 2 {
			a.Percent, err = strconv.ParseFloat(t.Args[1].Word(), 64)
		}
		if len(t.Args) != 2 || err != nil || t.Distinct || math.IsNaN(a.Percent) {
			return 0, g.ErrorAt(t.Pos, "write percentile(FIELD, PERCENT), such as percentile(ms, 95)")
		}
	case name == "count" && !t.Distinct && (len(t.Args) == 0 || len(t.Args) == 1 && (t.Args[0].Star || t.Args[0].Number != "")):
		return g.need(a), nil
	case len(t.Args) != 1 || t.Distinct && name != "count":
		return 0, g.ErrorAt(t.Pos, "%s takes one field, and only count can be distinct", name)
	case t.Distinct:
		a.Func = eventsvc.DistinctCount
	case name == "median":
		a.Percent = 50
	case name == "min" || name == "max":
		a.OrText = true
	}
	a.Path, err = g.field(t.Args[0])
	return g.need(a), err
}

// stats returns Foxtrot's columns for the statistics of a field.
func stats(path string) (names []string, aggregates []eventsvc.Aggregate) {
	all := eventsvc.Stats(path, eventsvc.UsualPercents())
	figures := len(all) - len(eventsvc.UsualPercents())
	aggregates = slices.Concat(all[figures:], all[:figures])
	for _, a := range aggregates {
		group, name := StatName(a)
		names = append(names, group+"."+name)
	}
	return names, aggregates
}

// StatName returns Foxtrot's name for one of analytics.Stats, in two parts.
func StatName(a eventsvc.Aggregate) (group, name string) {
	switch a.Func {
	case eventsvc.Percentile:
		if name = strconv.FormatFloat(a.Percent, 'f', -1, 64); !strings.Contains(name, ".") {
			name += ".0"
		}
		return "percentiles", name
	case eventsvc.Numbers:
		return "stats", "count"
	}
	return "stats", strings.ToLower(string(a.Func))
}
