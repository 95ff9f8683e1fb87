package resolvers

import (
	"context"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// toJSON converts a value of a query's result for the scalar JSON, where nil is null.
func toJSON(v rawjson.Value) json.RawMessage {
	if v.Type == gjson.Null {
		return nil
	}
	return json.RawMessage(v.Raw)
}

func toJSONRow(row eventsvc.Row) []json.RawMessage { return mapSlice(row, toJSON) }

// toFloat converts a number of a query's result for a nullable Float.
func toFloat(v rawjson.Value) *float64 {
	if v.Type == gjson.Null {
		return nil
	}
	return &v.Num
}

func (r query) Fql(ctx context.Context, text string) (*graph.FqlResult, error) {
	if _, err := session(ctx).Authorize(ctx, anyEventTable()); err != nil {
		return nil, err
	}
	runner := fql.Runner{Service: r.Analytics, Session: session(ctx)}
	result, err := runner.Run(ctx, text)
	if err != nil {
		return nil, err
	}
	rows, err := result.Collect()
	if err != nil {
		return nil, err
	}
	return &graph.FqlResult{
		Columns:     result.Columns,
		Rows:        mapSlice(rows, toJSONRow),
		TimeColumns: mapSlice(result.Times, func(i int) int32 { return int32(i) }),
	}, nil
}

// EventAnalytics returns the selection that its subfields compute over. It first tries the selection on an empty range
// of events, so that a missing table or a bad filter is reported once, and not by each subfield.
func (r query) EventAnalytics(
	ctx context.Context, table string, filter *where.Input, words *string,
) (*eventsvc.Selection, error) {
	selection, err := toSelection(table, filter, words, queryMoment(ctx))
	if err != nil {
		return nil, err
	}
	noEvents := eventsvc.Selection{Table: table, Where: selection.Where, Within: new(events.Run)}
	if _, err := r.Analytics.All(ctx, session(ctx), noEvents); err != nil {
		return nil, err
	}
	return &selection, nil
}

// aggregateAll computes aggregates over all selected events, without grouping them.
func (r eventAnalytics) aggregateAll(
	ctx context.Context, selection *eventsvc.Selection, aggregates ...eventsvc.Aggregate,
) (eventsvc.Row, error) {
	rows, err := r.Analytics.Group(ctx, session(ctx), eventsvc.Grouping{Selection: *selection, Aggregates: aggregates})
	if err != nil {
		return nil, err
	}
	return rows[0], nil
}

func (r eventAnalytics) Count(ctx context.Context, selection *eventsvc.Selection, path *string) (int64, error) {
	row, err := r.aggregateAll(ctx, selection, eventsvc.Aggregate{Func: eventsvc.Count, Path: orZero(path)})
	if err != nil {
		return 0, err
	}
	return row[0].Int(), nil
}

func (r eventAnalytics) DistinctCount(ctx context.Context, selection *eventsvc.Selection, path string) (int64, error) {
	row, err := r.aggregateAll(ctx, selection, countAggregate(&path))
	if err != nil {
		return 0, err
	}
	return row[0].Int(), nil
}

// countAggregate returns the aggregate that counts events. If distinct names a path, the aggregate counts the
// different values at that path instead.
func countAggregate(distinct *string) eventsvc.Aggregate {
	if distinct != nil {
		return eventsvc.Aggregate{Func: eventsvc.DistinctCount, Path: *distinct}
	}
	return eventsvc.Aggregate{Func: eventsvc.Count}
}

func (r eventAnalytics) Distinct(
	ctx context.Context, selection *eventsvc.Selection, paths []string, limit *int32,
) ([][]json.RawMessage, error) {
	groups, err := r.Groups(ctx, selection, paths, nil, nil, limit)
	return mapSlice(groups, func(group *graph.EventGroup) []json.RawMessage { return group.Keys }), err
}

func (r eventAnalytics) Groups(
	ctx context.Context, selection *eventsvc.Selection, by []string, aggregates []*graph.Aggregate,
	sort []*graph.GroupSort, limit *int32,
) ([]*graph.EventGroup, error) {
	figures, err := tryMapSlice(aggregates, toAggregate)
	if err != nil {
		return nil, err
	}
	if err := fault.CheckRange("limit", limit, 0, math.MaxInt32); err != nil {
		return nil, err
	}
	order, err := toGroupOrder(sort, len(by)+len(aggregates))
	if err != nil {
		return nil, err
	}

	grouping := eventsvc.Grouping{Selection: *selection, By: by, Aggregates: figures}
	rows, err := r.Analytics.Group(ctx, session(ctx), grouping)
	if err != nil {
		return nil, err
	}
	eventsvc.SortRows(rows, order)
	if limit != nil {
		rows = rows[:min(len(rows), int(*limit))]
	}
	return mapSlice(rows, func(row eventsvc.Row) *graph.EventGroup {
		return &graph.EventGroup{Keys: toJSONRow(row[:len(by)]), Values: toJSONRow(row[len(by):])}
	}), nil
}

func toAggregate(in *graph.Aggregate) (eventsvc.Aggregate, error) {
	hasPercent := in.Percent != nil
	needsPercent := in.Fn == eventsvc.Percentile
	if hasPercent != needsPercent {
		err := fault.New(fault.BadInput, "PERCENTILE needs percent, and no other function takes it")
		return eventsvc.Aggregate{}, err
	}
	return eventsvc.Aggregate{Func: in.Fn, Path: orZero(in.Path), Percent: orZero(in.Percent)}, nil
}

// toGroupOrder converts the sort keys for rows that have the given number of columns.
func toGroupOrder(keys []*graph.GroupSort, columns int) ([]eventsvc.Sort, error) {
	return tryMapSlice(keys, func(key *graph.GroupSort) (eventsvc.Sort, error) {
		err := fault.CheckRange("a sort's column", &key.Column, 0, int32(columns-1))
		return eventsvc.Sort{Column: int(key.Column), Descending: key.Descending}, err
	})
}

// timeSeries runs a grouping over buckets of time. For each group, it returns the group's keys, and a series with
// one wrapped point for each bucket.
func timeSeries[V any](
	ctx context.Context, r *root, grouping eventsvc.Grouping, buckets eventsvc.Buckets,
	wrap func(start time.Time, row eventsvc.Row) V,
) (keys []eventsvc.Row, series [][]V, err error) {
	timeline, err := r.Analytics.GroupOverTime(ctx, session(ctx), grouping, buckets)
	if err != nil {
		return nil, nil, err
	}
	for _, line := range orZero(timeline).Lines {
		points := make([]V, len(line.Points))
		for i, point := range line.Points {
			points[i] = wrap(time.UnixMilli(timeline.Starts[i]), point)
		}
		keys = append(keys, line.Keys)
		series = append(series, points)
	}
	return keys, series, nil
}

func wrapTimeCount(start time.Time, row eventsvc.Row) *graph.TimeCount {
	return &graph.TimeCount{Start: start, Count: row[0].Int()}
}

func (r eventAnalytics) Histogram(
	ctx context.Context, selection *eventsvc.Selection, buckets eventsvc.Buckets, distinct *string,
) ([]*graph.TimeCount, error) {
	grouping := eventsvc.Grouping{Selection: *selection, Aggregates: []eventsvc.Aggregate{countAggregate(distinct)}}
	_, series, err := timeSeries(ctx, r.root, grouping, buckets, wrapTimeCount)
	return slices.Concat(series...), err
}

func (r eventAnalytics) Trend(
	ctx context.Context, selection *eventsvc.Selection, path string, buckets eventsvc.Buckets, distinct *string,
) ([]*graph.EventTrend, error) {
	grouping := eventsvc.Grouping{
		Selection:  *selection,
		By:         []string{path},
		Aggregates: []eventsvc.Aggregate{countAggregate(distinct)},
	}
	keys, series, err := timeSeries(ctx, r.root, grouping, buckets, wrapTimeCount)
	if err != nil {
		return nil, err
	}
	var trends []*graph.EventTrend
	for i, counts := range series {
		trends = append(trends, &graph.EventTrend{Value: toJSON(keys[i][0]), Buckets: counts})
	}
	return trends, nil
}

// wrapStats converts a row whose columns are the aggregates that eventsvc.Stats returns, in that order.
func wrapStats(row eventsvc.Row, percents []float64) *graph.EventStats {
	stats := &graph.EventStats{
		Count:        row[0].Int(),
		Avg:          toFloat(row[1]),
		Max:          toJSON(row[2]),
		Min:          toJSON(row[3]),
		Sum:          toJSON(row[4]),
		SumOfSquares: toFloat(row[5]),
		Variance:     toFloat(row[6]),
		StdDeviation: toFloat(row[7]),
	}
	for i, v := range row[len(row)-len(percents):] {
		stats.Percentiles = append(stats.Percentiles, &graph.Percentile{Percent: percents[i], Value: toFloat(v)})
	}
	return stats
}

func (r eventAnalytics) Stats(
	ctx context.Context, selection *eventsvc.Selection, path string, percents []float64,
) (*graph.EventStats, error) {
	row, err := r.aggregateAll(ctx, selection, eventsvc.Stats(path, percents)...)
	if err != nil {
		return nil, err
	}
	return wrapStats(row, percents), nil
}

func (r eventAnalytics) StatsTrend(
	ctx context.Context, selection *eventsvc.Selection, path string, buckets eventsvc.Buckets, percents []float64,
) ([]*graph.TimeStats, error) {
	grouping := eventsvc.Grouping{Selection: *selection, Aggregates: eventsvc.Stats(path, percents)}
	wrap := func(start time.Time, row eventsvc.Row) *graph.TimeStats {
		return &graph.TimeStats{Start: start, Stats: wrapStats(row, percents)}
	}
	_, series, err := timeSeries(ctx, r.root, grouping, buckets, wrap)
	return slices.Concat(series...), err
}
