package eventsvc

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// eventCollector gathers whole events, keyed by their numbers. It is safe for concurrent use.
type eventCollector struct {
	query *query

	mu       sync.Mutex
	byNumber map[uint64]column.Event
}

func (q *query) newEventCollector() *eventCollector {
	return &eventCollector{query: q, byNumber: map[uint64]column.Event{}}
}

func (e *eventCollector) add(c *chunk, rows []uint16) {
	for _, row := range rows {
		event := c.Event(int(row))
		// The strings are copied, because they would otherwise keep their whole part in memory.
		event.ID = strings.Clone(event.ID)
		event.Data = strings.Clone(event.Data)
		if !e.query.chargeResult(entryBytes + len(event.ID) + len(event.Data)) {
			return
		}
		e.mu.Lock()
		e.byNumber[c.firstNumber+uint64(row)] = event
		e.mu.Unlock()
	}
}

// fetch returns the events with the given numbers, keyed by number. It sorts numbers in place.
func (q *query) fetch(ctx context.Context, numbers []uint64) (map[uint64]column.Event, error) {
	slices.Sort(numbers)
	numbersBetween := func(from, to uint64) []uint64 {
		start, _ := slices.BinarySearch(numbers, from)
		end, _ := slices.BinarySearch(numbers, to)
		return numbers[start:end]
	}
	parts := slices.DeleteFunc(slices.Clone(q.parts), func(part events.Part) bool {
		return len(numbersBetween(part.From, part.To)) == 0
	})

	collector := q.newEventCollector()
	err := forEachPart(ctx, parts, func(_ int, part events.Part) error {
		return q.readAll(part, func(c *chunk) {
			from := max(part.From, c.firstNumber)
			to := min(part.To, c.firstNumber+uint64(c.Len()))
			var rows []uint16
			for _, number := range numbersBetween(from, to) {
				rows = append(rows, uint16(number-c.firstNumber))
			}
			collector.add(c, rows)
		})
	})
	return collector.byNumber, err
}

// All returns every event of a selection, keyed by its number.
func (s *Service) All(
	ctx context.Context, session *cluster.Session, selection Selection,
) (map[uint64]column.Event, error) {
	return runQuery(ctx, s, session, selection, func(ctx context.Context, q *query) (map[uint64]column.Event, error) {
		collector := q.newEventCollector()
		err := forEachPart(ctx, q.parts, func(_ int, part events.Part) error {
			return q.readMatching(ctx, part, func(c *chunk) { collector.add(c, c.rows) })
		})
		return collector.byNumber, err
	})
}

// Get returns, for each id, the newest event with that id, or nil if there is none.
func (s *Service) Get(
	ctx context.Context, session *cluster.Session, table string, ids []string,
) ([]*column.Event, error) {
	selection := Selection{Table: table}
	return runQuery(ctx, s, session, selection, func(ctx context.Context, q *query) ([]*column.Event, error) {
		newest, err := q.locateNewest(ids)
		if err != nil {
			return nil, err
		}
		var numbers []uint64
		for _, location := range newest {
			numbers = append(numbers, location.Number)
		}
		found, err := q.fetch(ctx, numbers)
		if err != nil {
			return nil, err
		}

		list := make([]*column.Event, len(ids))
		for i, id := range ids {
			// An id that was not located gives the number 0, which may belong to another event.
			if event, ok := found[newest[id].Number]; ok && event.ID == id {
				list[i] = &event
			}
		}
		return list, nil
	})
}

// locateNewest returns the location of the newest unexpired event with each id. It leaves out the ids it cannot find.
func (q *query) locateNewest(ids []string) (map[string]events.Location, error) {
	var wanted []events.Wanted
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		wanted = append(wanted, events.Wanted{ID: id, Oldest: q.cutoff, Newest: math.MaxInt64})
	}
	newest := map[string]events.Location{}
	err := q.service.node.Local().View(func(r kv.Reader) error {
		q.table.Seek(r, wanted, func(id string, location events.Location) {
			if seen, ok := newest[id]; !ok || location.UnixMilli > seen.UnixMilli {
				newest[id] = location
			}
		})
		return nil
	})
	return newest, err
}

// Fields returns the paths that occur in a table's events, with the types found at each path.
func (s *Service) Fields(ctx context.Context, session *cluster.Session, table string) (column.Catalog, error) {
	selection := Selection{Table: table}
	return runQuery(ctx, s, session, selection, func(ctx context.Context, q *query) (column.Catalog, error) {
		// A full catalog takes no further paths. The parts are read in order, so that it always keeps the same paths.
		catalog := column.Catalog{}
		for _, part := range q.parts {
			if err := ctx.Err(); err != nil {
				return catalog, err
			}
			if err := q.readAll(part, func(c *chunk) { c.Describe(catalog) }); err != nil {
				return catalog, err
			}
		}
		return catalog, nil
	})
}
