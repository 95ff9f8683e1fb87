package eventsvc

import (
	"context"
	"fmt"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
)

const (
	// maxKeys is how many fields a query may group or sort by.
	maxKeys       = 10
	maxAggregates = 100
)

// Grouping asks for aggregates over groups of events, like SQL's group by.
type Grouping struct {
	Selection
	// By lists the paths of the fields to group by. Their values are a group's keys. If By is empty, all events form
	// one group.
	By         []string
	Aggregates []Aggregate
	// OmitNullKeys leaves out the groups in which any key is null.
	OmitNullKeys bool
	// ByText is for callers that show keys as text. It puts the strings "1" and "true" into the same groups as the
	// number 1 and the boolean true, since those groups would look alike.
	ByText bool

	// buckets, if set, adds the start of each event's time bucket as a last key.
	buckets *Buckets
}

// prepare validates the grouping, and loads the time zone of its buckets.
func (g Grouping) prepare() error {
	if len(g.By) > maxKeys || len(g.Aggregates) > maxAggregates {
		return fault.New(fault.LimitExceeded,
			"a query may group by %d fields, and have %d aggregates", maxKeys, maxAggregates)
	}
	for _, path := range g.By {
		if err := filter.CheckPath(path); err != nil {
			return err
		}
	}
	for _, aggregate := range g.Aggregates {
		if err := aggregate.validate(); err != nil {
			return err
		}
	}
	if g.buckets != nil {
		return g.buckets.prepare()
	}
	return nil
}

// Group returns one row for each group, sorted by the groups' keys.
func (s *Service) Group(ctx context.Context, session *cluster.Session, grouping Grouping) ([]Row, error) {
	return runQuery(ctx, s, session, grouping.Selection, func(ctx context.Context, q *query) ([]Row, error) {
		return q.group(ctx, grouping)
	})
}

func (q *query) group(ctx context.Context, grouping Grouping) ([]Row, error) {
	if err := grouping.prepare(); err != nil {
		return nil, err
	}

	groupers := make([]*grouper, workerCount(q.parts))
	for i := range groupers {
		groupers[i] = newGrouper(q, grouping)
	}
	err := forEachPart(ctx, q.parts, func(worker int, part events.Part) error {
		return q.readMatching(ctx, part, groupers[worker].add)
	})
	if err != nil {
		return nil, err
	}
	if err := context.Cause(ctx); err != nil {
		return nil, err // a grouper that has hit a limit is incomplete, and cannot be merged
	}

	merged := groupers[0]
	for _, other := range groupers[1:] {
		merged.merge(other)
	}
	if len(grouping.By) == 0 && grouping.buckets == nil {
		merged.register([]string{rootLabel}) // a query with no keys has one row, even if no event matches
	}

	cellsPerRow := len(grouping.By) + 1 + len(grouping.Aggregates) // the 1 is for a time bucket
	withinBudget := q.chargeResult(len(merged.labels) * cellsPerRow * cellBytes)
	if !withinBudget || ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return merged.rows(), nil
}

// TooManyGroups is the Reason of the error for a query that exceeds Limits.Groups.
const TooManyGroups = "TOO_MANY_GROUPS"

func (s *Service) tooManyGroups() error {
	const format = "the query has more than %d groups or buckets: narrow it, or take fewer fields or a longer period"
	return &fault.Error{Code: fault.LimitExceeded, Reason: TooManyGroups, Message: fmt.Sprintf(format, s.limits.Groups)}
}
