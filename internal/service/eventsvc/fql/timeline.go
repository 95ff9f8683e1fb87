package fql

import (
	"context"
	"strings"
	"time"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// timeFunction describes a function whose result has one row for each time bucket.
type timeFunction struct {
	usage         string
	defaultPeriod eventsvc.Period
	// timeColumn is Foxtrot's name for the first column, which holds the start of the bucket.
	timeColumn string
}

// timeFunctions are histogram, which counts events; trend, which counts them for each value of a field; and
// statstrend, which gives the statistics of a field.
var timeFunctions = map[string]timeFunction{
	"histogram":  {"histogram([PERIOD [, TIME_FIELD] [, ZONE]])", eventsvc.Minute, "timestamp"},
	"trend":      {"trend(FIELD [, PERIOD [, TIME_FIELD] [, ZONE]])", eventsvc.Day, "time"},
	"statstrend": {"statstrend(FIELD [, PERIOD [, TIME_FIELD] [, ZONE]])", eventsvc.Hour, "period"},
}

// ParsePeriod reads the name of a period in any case, singular or plural, such as hour or HOURS.
func ParsePeriod(text string) (eventsvc.Period, bool) {
	period := eventsvc.Period(strings.TrimSuffix(strings.ToUpper(text), "S"))
	switch period {
	case eventsvc.Second, eventsvc.Minute, eventsvc.Hour, eventsvc.Day, eventsvc.Week, eventsvc.Month, eventsvc.Year:
		return period, true
	}
	return "", false
}

// LastDay restricts a filter to the 24 hours before now, which is Foxtrot's default for a query over time.
func LastDay(f filter.Filter, now time.Time) filter.Filter {
	from := now.Add(-24 * time.Hour)
	window, _ := where.Between(column.TimePath, from.UnixMilli(), now.UnixMilli()) // fails only for an invalid path
	return filter.All{f, window}
}

// runTimeline answers a select of one of the timeFunctions.
func (q *query) runTimeline(ctx context.Context, item *selectItem) (*Result, error) {
	call := item.Term
	function := call.Function()
	if len(q.statement.Items) > 1 || q.statement.GroupBy != nil || q.statement.Distinct || call.Distinct {
		return nil, q.errorAt(call,
			"%s must be selected alone, with no group by: trend(FIELD) gives a column for each value", function)
	}
	path, buckets, err := q.timelineArguments(call)
	if err != nil {
		return nil, err
	}

	grouping := eventsvc.Grouping{Selection: q.selection, Aggregates: []eventsvc.Aggregate{{Func: eventsvc.Count}}}
	if q.runner.Foxtrot && !q.hasTimeCondition {
		grouping.Where = LastDay(grouping.Where, q.runner.Session.Now())
	}
	var valueNames []string // the names of the columns after the first
	switch function {
	case "histogram":
		valueNames = []string{"count"}
	case "statstrend":
		valueNames, grouping.Aggregates = statsColumns(path)
	case "trend":
		grouping.By = []string{path}
		grouping.ByText = true
	}

	timeline, err := q.runner.Service.GroupOverTime(ctx, q.runner.Session, grouping, buckets)
	if err != nil {
		return nil, err
	}
	if function == "trend" {
		for _, line := range timeline.Lines {
			valueNames = append(valueNames, eventsvc.Text(line.Keys[0]))
		}
	}
	return q.timelineResult(item, valueNames, timelineRows(timeline))
}

// timelineArguments parses the arguments of one of the timeFunctions. path is the FIELD argument, or "" for histogram,
// which takes none. buckets comes from the other arguments.
func (q *query) timelineArguments(call *where.Term) (path string, buckets eventsvc.Buckets, err error) {
	function := timeFunctions[call.Function()]
	args := call.Args
	if call.Function() != "histogram" {
		if len(args) == 0 {
			return "", buckets, q.errorAt(call, "write %s", function.usage)
		}
		path, err = q.fieldPath(args[0])
		if err != nil {
			return "", buckets, err
		}
		args = args[1:]
	}
	buckets, err = q.parseBuckets(function, args)
	return path, buckets, err
}

// parseBuckets reads the arguments [PERIOD [, TIME_FIELD] [, ZONE]].
func (q *query) parseBuckets(function timeFunction, args []*where.Term) (eventsvc.Buckets, error) {
	buckets := eventsvc.Buckets{Period: function.defaultPeriod, Path: column.TimePath, TimeZone: "UTC"}
	if len(args) == 0 {
		return buckets, nil
	}
	period, ok := ParsePeriod(args[0].Word())
	if !ok {
		return buckets, q.errorAt(args[0], "the periods are seconds, minutes, hours, days, weeks, months and years")
	}
	buckets.Period = period
	if len(args) == 1 {
		return buckets, nil
	}
	if len(args) == 2 && isTimeZone(args[1]) {
		buckets.TimeZone = args[1].Word()
		return buckets, nil
	}

	path, err := q.fieldPath(args[1])
	if err != nil {
		return buckets, err
	}
	buckets.Path = path
	if len(args) > 3 {
		return buckets, q.errorAt(args[3], "write %s", function.usage)
	}
	if len(args) == 3 {
		buckets.TimeZone = args[2].Word()
	}
	return buckets, nil
}

// isTimeZone reports whether a term is a string that names a time zone.
func isTimeZone(term *where.Term) bool {
	if term.Text == nil {
		return false
	}
	_, err := eventsvc.LoadZone(term.Word())
	return err == nil
}

// timelineRows returns a row for each bucket, with the bucket's start followed by the aggregates of every line.
func timelineRows(timeline *eventsvc.Timeline) []eventsvc.Row {
	rows := make([]eventsvc.Row, len(timeline.Starts))
	for i, start := range timeline.Starts {
		rows[i] = eventsvc.Row{rawjson.Int(start)}
	}
	for _, line := range timeline.Lines {
		for i, point := range line.Points {
			rows[i] = append(rows[i], point...)
		}
	}
	return rows
}

// timelineResult names the columns of a timeline's rows, and applies "having", "order by" and "limit".
func (q *query) timelineResult(item *selectItem, valueNames []string, rows []eventsvc.Row) (*Result, error) {
	function := item.Term.Function()
	columns := []resultColumn{{name: timeFunctions[function].timeColumn, index: 0, isTime: true}}
	for i, name := range valueNames {
		name = item.columnPrefix() + name
		if function == "histogram" && item.Alias != "" {
			name = item.alias() // a histogram has only one column of values, so the alias is its whole name
		}
		columns = append(columns, resultColumn{name: name, index: i + 1})
	}

	// In a timeline, "having" and "order by" may refer only to a column, by its position or its name.
	layout, err := q.planLayout(columns, func(term *where.Term) (int, error) {
		if position, ok := parsePosition(term, len(columns)); ok {
			return columns[position].index, nil
		}
		if index, ok := indexOfColumn(columns, term); ok {
			return index, nil
		}
		return 0, q.errorAt(term, notAColumn)
	})
	if err != nil {
		return nil, err
	}

	// Foxtrot shows the times of a trend as strings, but "having" and "order by" must still compare them as numbers. So
	// the string is appended to each row, and the first column shows that string.
	if function == "trend" {
		for i, row := range rows {
			rows[i] = append(row, rawjson.String(row[0].Raw))
		}
		layout.columns[0].index = len(columns)
	}
	return layout.apply(function, rows), nil
}
