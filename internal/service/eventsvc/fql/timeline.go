package fql

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// timelines has for each function over time its usage, its period and the name of its first column.
var timelines = map[string]struct {
	usage  string
	period eventsvc.Period
	first  string
}{
	"histogram":  {"histogram([PERIOD [, TIME_FIELD] [, ZONE]])", eventsvc.Minute, "timestamp"},
	"trend":      {"trend(FIELD [, PERIOD [, TIME_FIELD] [, ZONE]])", eventsvc.Day, "time"},
	"statstrend": {"statstrend(FIELD [, PERIOD [, TIME_FIELD] [, ZONE]])", eventsvc.Hour, "period"},
}

// ParsePeriod reads the likes of hour and HOURS.
func ParsePeriod(text string) (eventsvc.Period, bool) {
	switch p := eventsvc.Period(strings.TrimSuffix(strings.ToUpper(text), "S")); p {
	case eventsvc.Second, eventsvc.Minute, eventsvc.Hour, eventsvc.Day, eventsvc.Week, eventsvc.Month, eventsvc.Year:
		return p, true
	}
	return "", false
}

// LastDay adds Foxtrot's default window to a filter.
func LastDay(inner filter.Filter, now time.Time) filter.Filter {
	window, _ := where.Between(column.TimePath, now.Add(-24*time.Hour).UnixMilli(), now.UnixMilli()) // that path is valid
	return filter.All{inner, window}
}

// arguments returns the field that a function over time is of, if it has one, and its buckets.
func (q *query) arguments(t *where.Term) (path string, buckets eventsvc.Buckets, err error) {
	kind, args := timelines[t.Function()], t.Args
	buckets = eventsvc.Buckets{Period: kind.period, Path: column.TimePath, TimeZone: "UTC"}
	if t.Function() != "histogram" && len(args) > 0 {
		path, err = q.field(args[0])
		args = args[1:]
	} else if t.Function() != "histogram" {
		return "", buckets, q.ErrorAt(t.Pos, "write %s", kind.usage)
	}
	for i := 0; i < len(args) && err == nil; i++ {
		switch i {
		case 0:
			var ok bool
			if buckets.Period, ok = ParsePeriod(args[i].Word()); !ok {
				err = q.ErrorAt(args[i].Pos, "the periods are seconds, minutes, hours, days, weeks, months and years")
			}
		case 1:
			if _, noZone := eventsvc.LoadZone(args[i].Word()); len(args) == 2 && args[i].Text != nil && noZone == nil {
				buckets.TimeZone = args[i].Word()
			} else {
				buckets.Path, err = q.field(args[i])
			}
		case 2:
			buckets.TimeZone = args[i].Word()
		default:
			err = q.ErrorAt(args[i].Pos, "write %s", kind.usage)
		}
	}
	return path, buckets, err
}

func (q *query) timeline(ctx context.Context, selected *selectItem) (*Result, error) {
	t := selected.Term
	if len(q.Items) > 1 || q.GroupBy != nil || q.Distinct || t.Distinct {
		return nil, q.ErrorAt(t.Pos, "%s must be selected alone, with no group by: trend(FIELD) gives a column for each value", t.Function())
	}
	path, buckets, err := q.arguments(t)
	if err != nil {
		return nil, err
	}
	grouping, names := eventsvc.Grouping{Selection: q.events, Aggregates: []eventsvc.Aggregate{{Func: eventsvc.Count}}}, []string{"count"}
	if q.Foxtrot && !q.temporal {
		grouping.Where = LastDay(grouping.Where, q.Session.Now())
	}
	isTrend := t.Function() == "trend"
	if isTrend {
		grouping.By, grouping.ByText, names = []string{path}, true, nil
	} else if path != "" {
		names, grouping.Aggregates = stats(path)
	}
	timeline, err := q.Service.Over(ctx, q.Session, grouping, buckets)
	if err != nil {
		return nil, err
	}

	rows := make([]eventsvc.Row, len(timeline.Starts))
	for i, start := range timeline.Starts {
		rows[i] = eventsvc.Row{rawjson.Int(start)}
	}
	for _, line := range timeline.Lines {
		for i, point := range line.Points {
			rows[i] = append(rows[i], point...)
		}
		if isTrend {
			names = append(names, eventsvc.Text(line.Keys[0]))
		}
	}
	s := &sheet{opcode: t.Function(), columns: []sheetColumn{{name: timelines[t.Function()].first, time: true}}}
	for i, name := range names {
		if name = selected.prefix() + name; path == "" {
			name = cmp.Or(selected.alias(), name)
		}
		s.columns = append(s.columns, sheetColumn{name: name, source: i + 1})
	}
	finish, err := q.shape(s)
	if err != nil {
		return nil, err
	}
	if isTrend { // Foxtrot has its times as strings, which must not decide their order
		for i := range rows {
			rows[i] = append(rows[i], rawjson.String(rows[i][0].Raw))
		}
		s.columns[0].source = len(names) + 1
	}
	return finish(rows), nil
}
