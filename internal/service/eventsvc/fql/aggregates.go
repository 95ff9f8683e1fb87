package fql

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

var aggregateFunctions = map[string]eventsvc.Func{
	"count":          eventsvc.Count,
	"sum":            eventsvc.Sum,
	"avg":            eventsvc.Avg,
	"min":            eventsvc.Min,
	"max":            eventsvc.Max,
	"variance":       eventsvc.Variance,
	"std_deviation":  eventsvc.StdDeviation,
	"stddev":         eventsvc.StdDeviation,
	"sum_of_squares": eventsvc.SumOfSquares,
	"median":         eventsvc.Percentile,
	"percentile":     eventsvc.Percentile,
}

// parseAggregate returns the aggregate that a call such as avg(ms) asks for.
func (q *query) parseAggregate(call *where.Term) (eventsvc.Aggregate, error) {
	name := call.Function()
	fn, known := aggregateFunctions[name]
	aggregate := eventsvc.Aggregate{Func: fn}
	switch {
	case !known:
		return aggregate, q.errorAt(call, "the functions are count, sum, avg, min, max, median, percentile, "+
			"variance, stddev, stats, histogram, trend and statstrend")
	case name == "percentile":
		percent, ok := percentArgument(call)
		if !ok {
			return aggregate, q.errorAt(call, "write percentile(FIELD, PERCENT), such as percentile(ms, 95)")
		}
		aggregate.Percent = percent
	case countsAllEvents(call):
		return aggregate, nil
	case len(call.Args) != 1 || (call.Distinct && name != "count"):
		return aggregate, q.errorAt(call, "%s takes one field, and only count can be distinct", name)
	case call.Distinct:
		aggregate.Func = eventsvc.DistinctCount
	case name == "median":
		aggregate.Percent = 50
	case name == "min" || name == "max":
		aggregate.OrText = true
	}

	var err error
	aggregate.Path, err = q.fieldPath(call.Args[0])
	return aggregate, err
}

// percentArgument returns the PERCENT of percentile(FIELD, PERCENT), or false if the call does not have that form.
func percentArgument(call *where.Term) (float64, bool) {
	if len(call.Args) != 2 || call.Distinct {
		return 0, false
	}
	percent, err := strconv.ParseFloat(call.Args[1].Word(), 64)
	return percent, err == nil && !math.IsNaN(percent)
}

// countsAllEvents reports whether a call is count(), count(*), or the count of a number, as in count(1).
func countsAllEvents(call *where.Term) bool {
	if call.Function() != "count" || call.Distinct || len(call.Args) > 1 {
		return false
	}
	return len(call.Args) == 0 || call.Args[0].Star || call.Args[0].Number != ""
}

// statsColumns returns the aggregates of stats(FIELD) with their column names, such as stats.avg. As in Foxtrot, the
// percentiles come first.
func statsColumns(path string) (names []string, aggregates []eventsvc.Aggregate) {
	percents := eventsvc.DefaultPercents()
	all := eventsvc.Stats(path, percents)
	firstPercentile := len(all) - len(percents)
	aggregates = slices.Concat(all[firstPercentile:], all[:firstPercentile])
	for _, aggregate := range aggregates {
		group, name := StatName(aggregate)
		names = append(names, group+"."+name)
	}
	return names, aggregates
}

// StatName returns Foxtrot's name for one of the aggregates of eventsvc.Stats, in two parts: for example "stats" and
// "avg", or "percentiles" and "95.0".
func StatName(a eventsvc.Aggregate) (group, name string) {
	switch a.Func {
	case eventsvc.Percentile:
		name = strconv.FormatFloat(a.Percent, 'f', -1, 64)
		if !strings.Contains(name, ".") {
			name += ".0"
		}
		return "percentiles", name
	case eventsvc.Numbers:
		return "stats", "count"
	}
	return "stats", strings.ToLower(string(a.Func))
}
