package resolvers

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

func rawOf(v rawjson.Value) json.RawMessage {
	if v.Type == gjson.Null {
		return nil
	}
	return json.RawMessage(v.Raw)
}

func rawRow(row eventsvc.Row) []json.RawMessage { return each(row, rawOf) }

func (r query) Fql(ctx context.Context, text string) (*graph.FqlResult, error) {
	if _, err := session(ctx).Authorize(ctx, access.Partly(events.ReadScope(""))); err != nil {
		return nil, err
	}
	result, err := fql.Runner{Service: r.Analytics, Session: session(ctx)}.Run(ctx, text)
	if err != nil {
		return nil, err
	}
	rows, err := result.Collect()
	return &graph.FqlResult{Columns: result.Columns, Rows: each(rows, rawRow), TimeColumns: each(result.Times, func(i int) int32 { return int32(i) })}, err
}

// EventAnalytics tries the selection on no events, so that its faults are reported once.
func (r query) EventAnalytics(ctx context.Context, table string, where *fql.Input, search *string) (*eventsvc.Selection, error) {
	selection, err := toSelection(table, where, search, present(ctx))
	if err == nil {
		_, err = r.Analytics.All(ctx, session(ctx), eventsvc.Selection{Table: table, Where: selection.Where, Within: new(events.Run)})
	}
	return &selection, err
}

func (r eventAnalytics) whole(ctx context.Context, s *eventsvc.Selection, aggregates ...eventsvc.Aggregate) (eventsvc.Row, error) {
	rows, err := r.Analytics.Group(ctx, session(ctx), eventsvc.Grouping{Selection: *s, Aggregates: aggregates})
	if err != nil {
		return make(eventsvc.Row, len(aggregates)), err
	}
	return rows[0], nil
}

func (r eventAnalytics) Count(ctx context.Context, s *eventsvc.Selection, path *string) (int64, error) {
	row, err := r.whole(ctx, s, eventsvc.Aggregate{Func: eventsvc.Count, Path: value(path)})
	return row[0].Int(), err
}

func (r eventAnalytics) DistinctCount(ctx context.Context, s *eventsvc.Selection, path string) (int64, error) {
	row, err := r.whole(ctx, s, counting(&path))
	return row[0].Int(), err
}

func counting(distinct *string) eventsvc.Aggregate {
	if distinct != nil {
		return eventsvc.Aggregate{Func: eventsvc.DistinctCount, Path: *distinct}
	}
	return eventsvc.Aggregate{Func: eventsvc.Count}
}

func (r eventAnalytics) Distinct(ctx context.Context, s *eventsvc.Selection, paths []string, limit *int32) ([][]json.RawMessage, error) {
	groups, err := r.Groups(ctx, s, paths, nil, nil, limit)
	return each(groups, func(g *graph.EventGroup) []json.RawMessage { return g.Keys }), err
}

func (r eventAnalytics) Groups(ctx context.Context, s *eventsvc.Selection, by []string, aggregates []*graph.Aggregate, sort []*graph.GroupSort, limit *int32) ([]*graph.EventGroup, error) {
	grouping, err := eventsvc.Grouping{Selection: *s, By: by}, fault.CheckRange("limit", limit, 0, math.MaxInt32)
	for _, a := range aggregates {
		if grouping.Aggregates = append(grouping.Aggregates, eventsvc.Aggregate{Func: a.Fn, Path: value(a.Path), Percent: value(a.Percent)}); (a.Percent != nil) != (a.Fn == eventsvc.Percentile) {
			err = fault.New(fault.BadInput, "PERCENTILE needs percent, and no other function takes it")
		}
	}
	order := each(sort, func(key *graph.GroupSort) eventsvc.Sort {
		err = cmp.Or(err, fault.CheckRange("a sort's column", &key.Column, 0, int32(len(by)+len(aggregates)-1)))
		return eventsvc.Sort{Column: int(key.Column), Descending: key.Descending}
	})
	if err != nil {
		return nil, err
	}
	rows, err := r.Analytics.Group(ctx, session(ctx), grouping)
	if eventsvc.SortRows(rows, order); limit != nil {
		rows = rows[:min(len(rows), int(*limit))]
	}
	return each(rows, func(row eventsvc.Row) *graph.EventGroup {
		return &graph.EventGroup{Keys: rawRow(row[:len(by)]), Values: rawRow(row[len(by):])}
	}), err
}

// over returns a value for each bucket of each group.
func over[V any](ctx context.Context, r *root, g eventsvc.Grouping, b eventsvc.Buckets, wrap func(time.Time, eventsvc.Row) V) (keys []eventsvc.Row, lines [][]V, _ error) {
	timeline, err := r.Analytics.Over(ctx, session(ctx), g, b)
	for _, line := range value(timeline).Lines {
		points := make([]V, len(line.Points))
		for i, point := range line.Points {
			points[i] = wrap(time.UnixMilli(timeline.Starts[i]), point)
		}
		keys, lines = append(keys, line.Keys), append(lines, points)
	}
	return keys, lines, err
}

func timeCount(start time.Time, row eventsvc.Row) *graph.TimeCount {
	return &graph.TimeCount{Start: start, Count: row[0].Int()}
}

func (r eventAnalytics) Histogram(ctx context.Context, s *eventsvc.Selection, buckets eventsvc.Buckets, distinct *string) ([]*graph.TimeCount, error) {
	_, lines, err := over(ctx, r.root, eventsvc.Grouping{Selection: *s, Aggregates: []eventsvc.Aggregate{counting(distinct)}}, buckets, timeCount)
	return slices.Concat(lines...), err
}

func (r eventAnalytics) Trend(ctx context.Context, s *eventsvc.Selection, path string, buckets eventsvc.Buckets, distinct *string) (trends []*graph.EventTrend, _ error) {
	keys, lines, err := over(ctx, r.root, eventsvc.Grouping{Selection: *s, By: []string{path}, Aggregates: []eventsvc.Aggregate{counting(distinct)}}, buckets, timeCount)
	for i, line := range lines {
		trends = append(trends, &graph.EventTrend{Value: rawOf(keys[i][0]), Buckets: line})
	}
	return trends, err
}

// wrapStats takes a row of analytics.Stats.
func wrapStats(row eventsvc.Row, percents []float64) *graph.EventStats {
	float := func(v rawjson.Value) *float64 {
		if v.Type == gjson.Null {
			return nil
		}
		return &v.Num
	}
	stats := &graph.EventStats{
		Count: row[0].Int(), Avg: float(row[1]), Max: rawOf(row[2]), Min: rawOf(row[3]), Sum: rawOf(row[4]),
		SumOfSquares: float(row[5]), Variance: float(row[6]), StdDeviation: float(row[7]),
	}
	for i, v := range row[len(row)-len(percents):] {
		stats.Percentiles = append(stats.Percentiles, &graph.Percentile{Percent: percents[i], Value: float(v)})
	}
	return stats
}

func (r eventAnalytics) Stats(ctx context.Context, s *eventsvc.Selection, path string, percents []float64) (*graph.EventStats, error) {
	row, err := r.whole(ctx, s, eventsvc.Stats(path, percents)...)
	return wrapStats(row, percents), err
}

func (r eventAnalytics) StatsTrend(ctx context.Context, s *eventsvc.Selection, path string, buckets eventsvc.Buckets, percents []float64) ([]*graph.TimeStats, error) {
	_, lines, err := over(ctx, r.root, eventsvc.Grouping{Selection: *s, Aggregates: eventsvc.Stats(path, percents)}, buckets, func(start time.Time, row eventsvc.Row) *graph.TimeStats {
		return &graph.TimeStats{Start: start, Stats: wrapStats(row, percents)}
	})
	return slices.Concat(lines...), err
}
