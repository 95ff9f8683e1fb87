package eventsvc

import (
	"context"
	"slices"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Timeline holds the aggregates of groups over time, as a chart needs them.
type Timeline struct {
	// Starts lists the start of each bucket, in epoch milliseconds. The buckets run from the first event to the last,
	// and include the empty buckets in between.
	Starts []int64
	Lines  []Line
}

// Line is one group of a Timeline.
type Line struct {
	Keys Row
	// Points holds the group's aggregates for each bucket, in the order of Timeline.Starts.
	Points []Row
}

// GroupOverTime is like Group, but computes the aggregates separately for each time bucket. It leaves out the groups in
// which any key is null.
func (s *Service) GroupOverTime(
	ctx context.Context, session *cluster.Session, grouping Grouping, buckets Buckets,
) (*Timeline, error) {
	grouping.buckets = &buckets
	grouping.OmitNullKeys = true
	rows, err := s.Group(ctx, session, grouping)
	if len(rows) == 0 {
		return &Timeline{}, err
	}

	// Each row holds a group's keys, the start of a bucket, and the aggregates. The rows of one group are adjacent.
	startColumn := len(grouping.By)
	starts, err := s.bucketStarts(&buckets, rows, startColumn)
	if err != nil {
		return nil, err
	}
	emptyPoint := make(Row, len(grouping.Aggregates))
	for i, aggregate := range grouping.Aggregates {
		emptyPoint[i] = aggregate.emptyValue()
	}
	// A line is charged twice: once as rows, and once for its encoding in the response.
	lineBytes := 2 * len(starts) * (len(emptyPoint) + 1) * cellBytes

	var lines []Line
	for _, row := range rows {
		keys := row[:startColumn]
		startsLine := len(lines) == 0 || slices.CompareFunc(keys, lines[len(lines)-1].Keys, rawjson.Compare) != 0
		if startsLine {
			if (len(lines)+1)*len(starts) > s.limits.Groups {
				return nil, s.tooManyGroups()
			}
			if err := session.Hold(lineBytes); err != nil {
				return nil, err
			}
			lines = append(lines, Line{Keys: keys, Points: slices.Repeat([]Row{emptyPoint}, len(starts))})
		}
		bucket, _ := slices.BinarySearch(starts, row[startColumn].Int())
		lines[len(lines)-1].Points[bucket] = row[startColumn+1:]
	}
	return &Timeline{Starts: starts, Lines: lines}, nil
}

// bucketStarts returns, in order, the starts of the rows' buckets and of all the empty buckets between them.
func (s *Service) bucketStarts(buckets *Buckets, rows []Row, startColumn int) ([]int64, error) {
	var starts []int64
	for _, row := range rows {
		starts = append(starts, row[startColumn].Int())
	}
	first := slices.Min(starts)
	last := slices.Max(starts)

	for at := first; at < last; {
		start, end := buckets.containing(at)
		starts = append(starts, start)
		if len(starts) > len(rows)+s.limits.Groups {
			return nil, s.tooManyGroups()
		}
		at = max(end, at+1) // always advance, whatever the zone's clock changes do to a bucket
	}
	slices.Sort(starts)
	return slices.Compact(starts), nil
}
