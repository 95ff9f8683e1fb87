package eventsvc

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
)

// Selection chooses the events that a query reads: the events of one table that pass a filter.
type Selection struct {
	Table string
	// Where is the filter. If it is nil, every event passes.
	Where filter.Filter
	// Within, if set, restricts the selection to a range of event numbers.
	Within *events.Run
}

// query is the state of one running query, which all its workers share. A query sees only the events that were
// stored when it was planned.
type query struct {
	service *Service
	session *cluster.Session
	table   *events.Table
	where   filter.Filter
	// cutoff is the earliest timestamp that has not expired.
	cutoff int64
	// parts are the parts that may hold selected events, in the order of their event numbers.
	parts []events.Part

	// chargedBytes is all the memory that the query has been charged for. resultBytes is the share of it that belongs
	// to the result, and so stays charged to the session after the query has ended.
	chargedBytes, resultBytes atomic.Int64
	// fail stops all workers, and makes the query return the given error.
	fail context.CancelCauseFunc
}

// runQuery checks the caller's scope, plans a query, and calls execute under the service's limits.
func runQuery[R any](
	ctx context.Context, s *Service, session *cluster.Session, selection Selection,
	execute func(context.Context, *query) (R, error),
) (R, error) {
	var result R
	if _, err := session.Authorize(ctx, events.ReadScope(selection.Table)); err != nil {
		return result, err
	}

	q := &query{service: s, session: session}
	defer q.refundWorkingMemory()
	ctx, q.fail = context.WithCancelCause(ctx)
	defer q.fail(nil)
	tooSlow := fault.New(fault.LimitExceeded,
		"the query has taken more than %s: narrow it, such as by time", s.limits.Time)
	ctx, cancel := context.WithTimeoutCause(ctx, s.limits.Time, tooSlow)
	defer cancel()

	select {
	case s.slots <- struct{}{}:
		defer func() { <-s.slots }()
	case <-ctx.Done():
		return result, fault.New(fault.Unavailable,
			"this node is busy with other queries of events: try again, or ask another node")
	}

	err := q.plan(ctx, selection)
	if err == nil {
		result, err = execute(ctx, q)
	}
	// Workers that are stopped return no error of their own, so the reason for stopping them comes first.
	if cause := context.Cause(ctx); cause != nil {
		return result, cause
	}
	return result, err
}

// plan loads the table, prepares the filter, and chooses the parts to read.
func (q *query) plan(ctx context.Context, selection Selection) error {
	err := q.session.Read(ctx, events.ReadScope(selection.Table), func(r kv.Reader) error {
		table, err := events.Need(r, selection.Table)
		if err != nil {
			return err
		}
		q.table = table
		q.cutoff = table.ExpiryCutoff(engine.At(q.session.Now()))
		q.where, err = q.bindFilter(selection.Where)
		if err != nil {
			return err
		}
		q.parts = q.partsInRange(r, q.runOf(selection))
		return nil
	})
	if err != nil {
		return err
	}
	return q.skipBlocksWithoutWords(ctx)
}

// bindFilter checks a filter against the table, and converts the times in it to epoch milliseconds.
func (q *query) bindFilter(f filter.Filter) (filter.Filter, error) {
	if f == nil {
		f = filter.All{}
	}
	return filter.Bind(f, func(c *filter.Comparison) (*filter.Comparison, error) {
		if isSearch(c) && !isSearchable(q.table) {
			return nil, fault.New(fault.BadInput,
				"the table %s has no searchFields: set some with putEventTable", q.table.Name)
		}
		return eventpath.BindTime(c)
	})
}

// runOf returns the range of event numbers that a selection covers, which by default is the whole table.
func (q *query) runOf(selection Selection) *events.Run {
	if selection.Within != nil {
		return selection.Within
	}
	return &events.Run{Table: q.table.ID, To: q.table.Next}
}

// partsInRange returns the table's parts, trimmed to the run's range of event numbers. It leaves out a part if all its
// events have expired, or if its timestamps cannot match the filter.
func (q *query) partsInRange(r kv.Reader, run *events.Run) []events.Part {
	if run.Table != q.table.ID {
		return nil // the run is from a deleted table that had the same name
	}
	oldest, newest := timeBounds(q.where)
	var parts []events.Part
	for part := range q.table.Parts(r, run.From, run.To) {
		expired := part.Newest < q.cutoff
		mayMatch := float64(part.Newest) >= oldest && float64(part.Oldest) <= newest
		if mayMatch && !expired {
			part.From = max(part.From, run.From)
			part.To = min(part.To, run.To)
			parts = append(parts, part)
		}
	}
	return parts
}

// timeBounds returns a range of timestamps outside which the filter matches nothing.
func timeBounds(f filter.Filter) (oldest, newest float64) {
	oldest = math.Inf(-1)
	newest = math.Inf(1)
	for _, conjunct := range filter.Conjuncts(f) {
		c, ok := conjunct.(*filter.Comparison)
		if !ok || c.Path != column.TimePath {
			continue
		}
		if c.Op == filter.GT || c.Op == filter.GE || c.Op == filter.EQ {
			oldest = max(oldest, c.Operands[0].Num)
		}
		if c.Op == filter.LT || c.Op == filter.LE || c.Op == filter.EQ {
			newest = min(newest, c.Operands[0].Num)
		}
	}
	return oldest, newest
}

// Estimates of memory, for the budget.
const (
	// entryBytes is the overhead of one group or one fetched event, apart from its contents.
	entryBytes = 100
	// cellBytes is the size of one key or aggregate in a result.
	cellBytes = 80
)

var errOverBudget = fault.New(fault.LimitExceeded, "the query needs more memory than its budget")

// charge counts memory against the budgets of the query and the node. A negative size gives memory back. If either
// budget is exceeded, charge fails the query and returns false.
func (q *query) charge(bytes int) bool {
	budget := q.service.limits.Bytes
	charged := q.chargedBytes.Add(int64(bytes))
	if charged > budget {
		q.fail(fmt.Errorf("%w of %d MiB: narrow it, or ask for fewer rows, groups or aggregates",
			errOverBudget, budget>>20))
		q.chargedBytes.Add(-int64(bytes)) // the session was not charged, so it must not be refunded either
		return false
	}
	if err := q.session.Hold(bytes); err != nil {
		q.fail(err)
		return false
	}
	return true
}

// chargeResult is like charge, for memory that belongs to the result and so outlives the query.
func (q *query) chargeResult(bytes int) bool {
	if !q.charge(bytes) {
		return false
	}
	q.resultBytes.Add(int64(bytes))
	return true
}

// refundWorkingMemory gives back to the session all the query's memory except the result's.
func (q *query) refundWorkingMemory() {
	q.session.Memory().Refund(int(q.chargedBytes.Load() - q.resultBytes.Load()))
}
