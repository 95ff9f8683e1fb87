package eventsvc

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const maxKeys, maxAggregates = 10, 100

// Grouping asks for figures of the events that agree in some fields. With none, all events are one group.
type Grouping struct {
	Selection
	By         []string
	Aggregates []Aggregate
	// Complete leaves out the groups that have null for a key.
	Complete bool
	// ByText is for keys that are shown as text: it has "1" and "true" in the groups of 1 and true.
	ByText bool

	over *Buckets // a last key
}

// Row is a group's keys, and then its aggregates.
type Row []rawjson.Value

// Sort is one key of an order of rows.
type Sort struct {
	Column     int
	Descending bool
}

// compareBy has null last in either direction.
func compareBy(a, b rawjson.Value, descending bool) int {
	if descending && a.Type != gjson.Null && b.Type != gjson.Null {
		a, b = b, a
	}
	return rawjson.Compare(a, b)
}

// SortRows keeps the order of rows that tie.
func SortRows(rows []Row, order []Sort) {
	slices.SortStableFunc(rows, func(a, b Row) (sign int) {
		for i := 0; i < len(order) && sign == 0; i++ {
			sign = compareBy(a[order[i].Column], b[order[i].Column], order[i].Descending)
		}
		return sign
	})
}

func (g Grouping) validate() (err error) {
	if len(g.By) > maxKeys || len(g.Aggregates) > maxAggregates {
		return fault.New(fault.LimitExceeded, "a query may group by %d fields, and have %d aggregates", maxKeys, maxAggregates)
	}
	for _, path := range g.By {
		err = cmp.Or(err, filter.CheckPath(path))
	}
	for _, a := range g.Aggregates {
		err = cmp.Or(err, a.validate())
	}
	if g.over != nil {
		err = cmp.Or(err, filter.CheckPath(g.over.Path), g.over.load())
	}
	return err
}

// Group returns the groups in the order of their keys.
func (s *Service) Group(ctx context.Context, session *cluster.Session, grouping Grouping) ([]Row, error) {
	return run(ctx, s, session, grouping.Selection, func(ctx context.Context, q *query) ([]Row, error) {
		if err := grouping.validate(); err != nil {
			return nil, err
		}
		groupers := make([]*grouper, workers(q.parts))
		var sources []int
		for i := range groupers {
			groupers[i] = &grouper{query: q, Grouping: grouping, ids: map[string]int32{}}
			groupers[i].accumulators, sources = accumulatorsFor(q, grouping.Aggregates)
		}
		err := spread(ctx, q.parts, func(worker int, p events.Part) error { return q.read(ctx, p, groupers[worker].add) })
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return nil, err
		}
		all := groupers[0]
		for _, other := range groupers[1:] {
			all.merge(other)
		}
		if len(grouping.By) == 0 && grouping.over == nil {
			all.intern([]string{""})
		}
		if !q.hold(len(all.labels)*(len(grouping.By)+len(sources)+1)*cellBytes) || ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return all.rows(sources), nil
	})
}

// rows takes each aggregate from the accumulator that is its source.
func (g *grouper) rows(sources []int) []Row {
	rows, keys := make([]Row, 0, len(g.labels)), 0
	for id, label := range g.labels {
		row := make(Row, 0, len(g.By)+1+len(sources))
		for _, key := range strings.Split(label, "\n")[1:] {
			row = append(row, rawjson.Parse(key))
		}
		if keys = len(row); g.Complete && slices.ContainsFunc(row, func(key rawjson.Value) bool { return key.Type == gjson.Null }) {
			continue
		}
		for i, source := range sources {
			row = append(row, g.accumulators[source].value(id, g.Aggregates[i]))
		}
		rows = append(rows, row)
	}
	slices.SortFunc(rows, func(a, b Row) int { return slices.CompareFunc(a[:keys], b[:keys], rawjson.Compare) })
	return rows
}

// Timeline is groups over time.
type Timeline struct {
	// Starts are the buckets from the first event to the last.
	Starts []int64
	Lines  []Line
}

// Line is one group over time.
type Line struct {
	Keys Row
	// Points has the aggregates of each bucket.
	Points []Row
}

// Over is Group for each bucket of time. It leaves out the groups that have null for a key.
func (s *Service) Over(ctx context.Context, session *cluster.Session, grouping Grouping, buckets Buckets) (*Timeline, error) {
	grouping.over, grouping.Complete = &buckets, true
	rows, err := s.Group(ctx, session, grouping)
	if len(rows) == 0 {
		return &Timeline{}, err
	}
	keys, timeline := len(grouping.By), &Timeline{}
	for _, row := range rows {
		timeline.Starts = append(timeline.Starts, row[keys].Int())
	}
	first, last := slices.Min(timeline.Starts), slices.Max(timeline.Starts)
	for at := first; at < last; {
		start, end := buckets.around(at)
		if at, timeline.Starts = max(end, at+1), append(timeline.Starts, start); len(timeline.Starts) > len(rows)+s.limits.Groups {
			return nil, s.tooManyGroups()
		}
	}
	slices.Sort(timeline.Starts)
	timeline.Starts = slices.Compact(timeline.Starts)

	empty := make(Row, len(grouping.Aggregates))
	for i, a := range grouping.Aggregates {
		empty[i] = a.ofNothing()
	}
	for i, row := range rows {
		if i == 0 || slices.CompareFunc(row[:keys], rows[i-1][:keys], rawjson.Compare) != 0 {
			if (len(timeline.Lines)+1)*len(timeline.Starts) > s.limits.Groups {
				return nil, s.tooManyGroups()
			}
			if err := session.Hold(2 * len(timeline.Starts) * (len(empty) + 1) * cellBytes); err != nil { // as rows, and encoded
				return nil, err
			}
			timeline.Lines = append(timeline.Lines, Line{Keys: row[:keys], Points: slices.Repeat([]Row{empty}, len(timeline.Starts))})
		}
		bucket, _ := slices.BinarySearch(timeline.Starts, row[keys].Int())
		timeline.Lines[len(timeline.Lines)-1].Points[bucket] = row[keys+1:]
	}
	return timeline, nil
}
