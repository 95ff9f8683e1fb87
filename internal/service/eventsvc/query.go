package eventsvc

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// Selection is the events of a table that pass a filter.
type Selection struct {
	Table string
	// Where may be nil.
	Where filter.Filter
	// Within, if set, has only the events of that run count.
	Within *events.Run
}

// query is a selection while it is read. It sees the events that were there when it began.
type query struct {
	*Service
	session *cluster.Session
	table   *events.Table
	where   filter.Filter
	kept    int64
	parts   []events.Part

	// spent counts its memory, and held the part of that which is its result.
	spent, held atomic.Int64
	fail        context.CancelCauseFunc
}

// run plans a query, and calls fn within its limits.
func run[R any](ctx context.Context, s *Service, session *cluster.Session, selection Selection, fn func(context.Context, *query) (R, error)) (result R, err error) {
	if _, err := session.Authorize(ctx, events.ReadScope(selection.Table)); err != nil {
		return result, err
	}
	q := &query{Service: s, session: session}
	defer func() { session.Memory().Refund(int(q.spent.Load() - q.held.Load())) }() // only the result stays
	ctx, q.fail = context.WithCancelCause(ctx)
	defer q.fail(nil)
	ctx, cancel := context.WithTimeoutCause(ctx, s.limits.Time, fault.New(fault.LimitExceeded, "the query has taken more than %s: narrow it, such as by time", s.limits.Time))
	defer cancel()
	select {
	case s.running <- struct{}{}:
		defer func() { <-s.running }()
	case <-ctx.Done():
		return result, fault.New(fault.Unavailable, "this node is busy with other queries of events: try again, or ask another node")
	}
	err = session.Read(ctx, events.ReadScope(selection.Table), func(r kv.Reader) error { return q.plan(r, selection) })
	if err == nil {
		err = q.sift(ctx)
	}
	if err == nil {
		result, err = fn(ctx, q)
	}
	return result, cmp.Or(context.Cause(ctx), err)
}

func (q *query) plan(r kv.Reader, selection Selection) (err error) {
	if q.table, err = events.Need(r, selection.Table); err != nil {
		return err
	}
	if q.where = selection.Where; q.where == nil {
		q.where = filter.All{}
	}
	if q.where, err = filter.Bind(q.where, q.bind); err != nil {
		return err
	}
	q.kept = q.table.Kept(engine.At(q.session.Now()))
	run := cmp.Or(selection.Within, &events.Run{Table: q.table.ID, To: q.table.Next})
	oldest, newest := timeBounds(q.where)
	for p := range q.table.Parts(r, run.From, run.To) {
		if run.Table == q.table.ID && p.Newest >= q.kept && float64(p.Newest) >= oldest && float64(p.Oldest) <= newest {
			p.From, p.To = max(p.From, run.From), min(p.To, run.To)
			q.parts = append(q.parts, p)
		}
	}
	return nil
}

// timeBounds returns timestamps outside which a filter matches nothing.
func timeBounds(f filter.Filter) (oldest, newest float64) {
	oldest, newest = math.Inf(-1), math.Inf(1)
	for _, f := range filter.Conjuncts(f) {
		if c, ok := f.(*filter.Comparison); ok && c.Path == column.TimePath {
			if slices.Contains([]filter.Op{filter.GT, filter.GE, filter.EQ}, c.Op) {
				oldest = max(oldest, c.Operands[0].Num)
			}
			if slices.Contains([]filter.Op{filter.LT, filter.LE, filter.EQ}, c.Op) {
				newest = min(newest, c.Operands[0].Num)
			}
		}
	}
	return oldest, newest
}

var errTooLarge = fault.New(fault.LimitExceeded, "the query needs more memory than its budget")

// spend counts memory against the budget, and reports whether that holds. If not, it ends the query.
func (q *query) spend(bytes int) bool {
	if q.spent.Add(int64(bytes)) > q.limits.Bytes {
		q.fail(fmt.Errorf("%w of %d MiB: narrow it, or ask for fewer rows, groups or aggregates", errTooLarge, q.limits.Bytes>>20))
		q.spent.Add(-int64(bytes)) // it is not charged
		return false
	}
	if err := q.session.Hold(bytes); err != nil {
		q.fail(err)
		return false
	}
	return true
}

// hold is spend for a part of the result.
func (q *query) hold(bytes int) bool {
	if !q.spend(bytes) {
		return false
	}
	q.held.Add(int64(bytes))
	return true
}

// chunk is the rows of one part that a query has selected, in order.
type chunk struct {
	column.Part
	first uint64 // the number of row 0
	rows  []uint16
}

// workspace is the memory that one goroutine uses again for each part.
type workspace struct {
	column.Scratch
	rows []uint16
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

var allRows = sync.OnceValue(func() []uint16 {
	rows := make([]uint16, column.MaxRows)
	for i := range rows {
		rows[i] = uint16(i)
	}
	return rows
})

// workers returns how many goroutines share some parts.
func workers(parts []events.Part) int { return max(1, min(runtime.GOMAXPROCS(0), len(parts))) }

// spread calls fn for each part, with the number of the worker that does so.
func spread(ctx context.Context, parts []events.Part, fn func(worker int, p events.Part) error) error {
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for worker := range workers(parts) {
		group.Go(func() (err error) {
			for i := int(next.Add(1)); i <= len(parts) && err == nil; i = int(next.Add(1)) {
				if err = context.Cause(ctx); err == nil {
					err = guard(func() error { return fn(worker, parts[i-1]) })
				}
			}
			return err
		})
	}
	return group.Wait()
}

// guard keeps a damaged block from ending the process, which may hold the only good copy of something else.
func guard(fn func() error) (err error) {
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("%v\n%s", thrown, debug.Stack())
		}
	}()
	return fn()
}

// open calls fn with all events of a planned part, from whatever holds them now, in a view of its own.
func (q *query) open(planned events.Part, fn func(*chunk)) error {
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	return q.node.Local().View(func(r kv.Reader) error {
		for p := range q.table.Parts(r, planned.From, planned.To) {
			if w.Reset(); p.Sealed() {
				q.blocksRead.Inc()
			}
			w.rows = append(w.rows[:0], allRows()[max(p.From, planned.From)-p.From:min(p.To, planned.To)-p.From]...)
			fn(&chunk{Part: q.table.Open(r, p, &w.Scratch), first: p.From, rows: w.rows})
		}
		return nil
	})
}

// read is open for the events that are selected, if there are any.
func (q *query) read(ctx context.Context, planned events.Part, fn func(*chunk)) error {
	return q.open(planned, func(c *chunk) {
		if planned.Oldest < q.kept {
			c.rows = keepUnits(c.Field(column.TimePath).Numbers, c.rows, []interval{{q.kept, math.MaxInt64}}, false)
		}
		if c.rows = q.keep(ctx, c, q.where, c.rows); len(c.rows) > 0 {
			fn(c)
		}
	})
}
