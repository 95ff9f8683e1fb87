package foxtrot

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// series is one group's rows, from its first event to its last. Each is a bucket's start, and then the aggregates.
type series struct {
	keys eventsvc.Row
	rows []eventsvc.Row
}

func (t *task) over(timeField, period string, by []string, aggregates ...eventsvc.Aggregate) (all []series, _ error) {
	length, ok := fql.ParsePeriod(cmp.Or(t.Period, period))
	buckets := eventsvc.Buckets{Period: length, Path: t.names.Path(cmp.Or(timeField, column.TimePath)), TimeZone: t.TimeZone}
	if !ok {
		return nil, fault.New(fault.BadInput, "there is no period %s", fault.Quote(t.Period))
	}
	grouping := eventsvc.Grouping{Selection: t.events, By: by, ByText: true, Aggregates: append(slices.Clip(aggregates), eventsvc.Aggregate{Func: eventsvc.Count})}
	if !slices.ContainsFunc(t.Filters, func(c condition) bool { return c.aboutTime(t.names) }) {
		grouping.Where = fql.LastDay(grouping.Where, t.Session.Now())
	}
	timeline, err := t.Service.Over(t.Context(), t.Session, grouping, buckets)
	if err != nil {
		return nil, err
	}
	for _, line := range timeline.Lines {
		s, end := series{keys: line.Keys}, 0
		for i, point := range line.Points {
			if hasEvents := point[len(aggregates)].Num > 0; hasEvents || s.rows != nil {
				if s.rows = append(s.rows, append(eventsvc.Row{rawjson.Int(timeline.Starts[i])}, point[:len(aggregates)]...)); hasEvents {
					end = len(s.rows)
				}
			}
		}
		s.rows = s.rows[:end]
		all = append(all, s)
	}
	return all, nil
}

func counts(rows []eventsvc.Row) []object {
	list := []object{}
	for _, row := range rows {
		list = append(list, object{"period": raw(row[0]), "count": raw(row[1])})
	}
	return list
}

func (t *task) histogram() (answer, error) {
	all, err := t.over(t.Field, "minutes", nil, t.counted())
	rows := append(all, series{})[0].rows
	return answer{body: object{"counts": counts(rows)}, columns: []string{"timestamp", "count"}, rows: rows}, err
}

func (t *task) trend() (answer, error) {
	path := t.names.Path(t.Field)
	var allowed []string
	if len(t.Values) > 0 { // these are keys, which are strings whatever the field holds
		var values []any
		for _, value := range t.Values {
			text := fmt.Sprint(value)
			if allowed, values = append(allowed, text), append(values, text); json.Valid([]byte(text)) && !strings.ContainsAny(text, `"[{n`) {
				values = append(values, json.RawMessage(text))
			}
		}
		among, err := filter.Compare(path, filter.In, rawjson.MustEncode(values))
		if t.events.Where = (filter.All{t.events.Where, among}); err != nil {
			return answer{}, err
		}
	}
	all, err := t.over(t.Timestamp, "days", []string{path}, t.counted())
	trends := object{}
	result := answer{body: object{"trends": trends}, columns: []string{t.Field, "timestamp", "count"}}
	for _, s := range all {
		if key := eventsvc.Text(s.keys[0]); allowed == nil || slices.Contains(allowed, key) {
			trends[key], result.rows = counts(s.rows), append(result.rows, s.keyed()...)
		}
	}
	return result, err
}

// keyed returns its rows with its keys before each.
func (s series) keyed() (rows []eventsvc.Row) {
	for _, row := range s.rows {
		rows = append(rows, slices.Concat(s.keys, row))
	}
	return rows
}
