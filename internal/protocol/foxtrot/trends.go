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

// series holds one group's aggregates over time, from the period of its first event to the period of its last.
type series struct {
	keys eventsvc.Row
	// rows holds one row for each period: the period's start, followed by the aggregates.
	rows []eventsvc.Row
}

// rowsWithKeys returns the rows, each preceded by the group's keys.
func (s series) rowsWithKeys() (rows []eventsvc.Row) {
	for _, row := range s.rows {
		rows = append(rows, slices.Concat(s.keys, row))
	}
	return rows
}

// timeSeries groups the task's events by the given paths, and aggregates each group per period. If no filter of the
// action is about time, only the last day is read.
func (t *task) timeSeries(
	timeField, defaultPeriod string, by []string, aggregates ...eventsvc.Aggregate,
) ([]series, error) {
	timePath := t.names.Path(cmp.Or(timeField, column.TimePath))
	period, ok := fql.ParsePeriod(cmp.Or(t.Period, defaultPeriod))
	if !ok {
		return nil, fault.New(fault.BadInput, "there is no period %s", fault.Quote(t.Period))
	}
	buckets := eventsvc.Buckets{Period: period, Path: timePath, TimeZone: t.TimeZone}

	// An extra aggregate counts the events, which shows the periods that are empty.
	withCount := append(slices.Clip(aggregates), eventsvc.Aggregate{Func: eventsvc.Count})
	grouping := eventsvc.Grouping{Selection: t.events, By: by, ByText: true, Aggregates: withCount}
	filtersByTime := slices.ContainsFunc(t.Filters, func(c condition) bool { return c.aboutTime(t.names) })
	if !filtersByTime {
		grouping.Where = fql.LastDay(grouping.Where, t.Session.Now())
	}
	timeline, err := t.Service.GroupOverTime(t.Context(), t.Session, grouping, buckets)
	if err != nil {
		return nil, err
	}

	var all []series
	for _, line := range timeline.Lines {
		var rows []eventsvc.Row
		end := 0 // the number of rows up to the last period that has events
		for i, point := range line.Points {
			hasEvents := point[len(aggregates)].Num > 0
			if !hasEvents && rows == nil {
				continue
			}
			start := eventsvc.Row{rawjson.Int(timeline.Starts[i])}
			rows = append(rows, append(start, point[:len(aggregates)]...))
			if hasEvents {
				end = len(rows)
			}
		}
		all = append(all, series{keys: line.Keys, rows: rows[:end]})
	}
	return all, nil
}

// counts returns the JSON form of rows that each hold a period's start and a count.
func counts(rows []eventsvc.Row) []object {
	list := []object{}
	for _, row := range rows {
		list = append(list, object{"period": raw(row[0]), "count": raw(row[1])})
	}
	return list
}

// histogram counts events per period.
func (t *task) histogram() (answer, error) {
	all, err := t.timeSeries(t.Field, "minutes", nil, t.counted())
	if err != nil {
		return answer{}, err
	}
	var rows []eventsvc.Row
	if len(all) > 0 {
		rows = all[0].rows
	}
	return answer{body: object{"counts": counts(rows)}, columns: []string{"timestamp", "count"}, rows: rows}, nil
}

// trend counts events per period for each value of a field, or only for the action's Values if it has any.
func (t *task) trend() (answer, error) {
	path := t.names.Path(t.Field)
	var wantedKeys []string
	for _, value := range t.Values {
		wantedKeys = append(wantedKeys, fmt.Sprint(value))
	}
	if wantedKeys != nil {
		hasWantedKey, err := keyFilter(path, wantedKeys)
		if err != nil {
			return answer{}, err
		}
		t.events.Where = filter.All{t.events.Where, hasWantedKey}
	}
	all, err := t.timeSeries(t.Timestamp, "days", []string{path}, t.counted())
	if err != nil {
		return answer{}, err
	}

	trends := object{}
	var rows []eventsvc.Row
	for _, s := range all {
		key := eventsvc.Text(s.keys[0])
		if wantedKeys == nil || slices.Contains(wantedKeys, key) {
			trends[key] = counts(s.rows)
			rows = append(rows, s.rowsWithKeys()...)
		}
	}
	return answer{body: object{"trends": trends}, columns: []string{t.Field, "timestamp", "count"}, rows: rows}, nil
}

// keyFilter matches the events whose value at a path equals one of the given group keys. A key is a string whatever
// the field holds, so the key "1" matches both the string "1" and the number 1.
func keyFilter(path string, keys []string) (filter.Filter, error) {
	var values []any
	for _, key := range keys {
		values = append(values, key)
		isNumberOrBoolean := json.Valid([]byte(key)) && !strings.ContainsAny(key, `"[{n`)
		if isNumberOrBoolean {
			values = append(values, json.RawMessage(key))
		}
	}
	return filter.Compare(path, filter.In, rawjson.MustEncode(values))
}
