package eventsvc

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"strconv"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// chunk is a part that has been opened for reading, together with the rows that the query has selected in it.
type chunk struct {
	column.Part
	// firstNumber is the event number of the part's row 0.
	firstNumber uint64
	// rows are the selected rows, in ascending order.
	rows []uint16
}

// field returns the chunk's column at a path. For a path such as _date.year, the column is derived from the timestamps.
func (c *chunk) field(path string) *column.Field {
	datePart := eventpath.DatePartAt(path)
	if datePart == nil {
		return c.Field(path)
	}
	return c.Field(column.TimePath).Derive(func(values []rawjson.Value) string {
		return strconv.Itoa(datePart.Of(values[0].Int()))
	})
}

// mapCodes calls fn with the values of each code in a column, and returns the results indexed by code. It may skip a
// code that none of the rows uses. That code's result is then the zero value.
func mapCodes[T any](field *column.Field, rows []uint16, fn func([]rawjson.Value) T) []T {
	// With this many rows for each code, finding the unused codes would cost more than it saves.
	const rowsPerCode = 8
	var used []bool
	if len(rows) < rowsPerCode*field.Len() {
		used = make([]bool, field.Len())
		codes := field.Codes()
		for _, row := range rows {
			used[codes[row]] = true
		}
	}

	results := make([]T, field.Len())
	var values []rawjson.Value
	for code := range results {
		if used == nil || used[code] {
			values = field.Values(values[:0], uint16(code))
			results[code] = fn(values)
		}
	}
	return results
}

// workspace holds the buffers for reading one part. Workspaces are pooled, so that reading allocates little.
type workspace struct {
	column.Scratch
	rows []uint16
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// allRows returns 0, 1, 2 and so on, up to the last row of the largest part. Callers copy a range from it.
var allRows = sync.OnceValue(func() []uint16 {
	rows := make([]uint16, column.MaxRows)
	for i := range rows {
		rows[i] = uint16(i)
	}
	return rows
})

// workerCount returns how many goroutines forEachPart uses for the parts.
func workerCount(parts []events.Part) int {
	return max(1, min(runtime.GOMAXPROCS(0), len(parts)))
}

// forEachPart calls fn for each part, on several goroutines, and stops at the first error. fn gets the number of its
// worker, which is below workerCount, so each worker can have its own state and needs no lock.
func forEachPart(ctx context.Context, parts []events.Part, fn func(worker int, part events.Part) error) error {
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for worker := range workerCount(parts) {
		group.Go(func() error {
			for {
				next := int(taken.Add(1)) - 1
				if next >= len(parts) {
					return nil
				}
				if err := context.Cause(ctx); err != nil {
					return err
				}
				if err := catchPanic(func() error { return fn(worker, parts[next]) }); err != nil {
					return err
				}
			}
		})
	}
	return group.Wait()
}

// catchPanic calls fn and turns a panic into an error. Reading a damaged block panics. That must not end the process,
// because this node may hold the only good copy of other data.
func catchPanic(fn func() error) (err error) {
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("%v\n%s", thrown, debug.Stack())
		}
	}()
	return fn()
}

// readAll calls fn with all the events of a planned part, unfiltered. It opens its own short read transaction. Since
// the query was planned, the part may have been sealed into a block, or merged into a larger one. So readAll looks the
// events up by their numbers. The chunk is valid only until fn returns.
func (q *query) readAll(planned events.Part, fn func(*chunk)) error {
	buffers := workspaces.Get().(*workspace)
	defer workspaces.Put(buffers)
	return q.service.node.Local().View(func(r kv.Reader) error {
		for stored := range q.table.Parts(r, planned.From, planned.To) {
			if stored.Sealed() {
				q.service.blocksRead.Inc()
			}
			firstRow := max(stored.From, planned.From) - stored.From
			endRow := min(stored.To, planned.To) - stored.From
			buffers.Reset()
			buffers.rows = append(buffers.rows[:0], allRows()[firstRow:endRow]...)
			opened := q.table.Open(r, stored, &buffers.Scratch)
			fn(&chunk{Part: opened, firstNumber: stored.From, rows: buffers.rows})
		}
		return nil
	})
}

// readMatching is like readAll, but the chunk selects only the rows that have not expired and that pass the query's
// filter. If there is no such row, fn is not called.
func (q *query) readMatching(ctx context.Context, planned events.Part, fn func(*chunk)) error {
	return q.readAll(planned, func(c *chunk) {
		if planned.Oldest < q.cutoff {
			unexpired := []interval{{q.cutoff, math.MaxInt64}}
			c.rows = filterPacked(c.Field(column.TimePath).Numbers, c.rows, unexpired, false)
		}
		c.rows = q.filterRows(ctx, c, q.where, c.rows)
		if len(c.rows) > 0 {
			fn(c)
		}
	})
}
