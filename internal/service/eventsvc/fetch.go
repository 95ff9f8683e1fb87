package eventsvc

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// collector gathers events by their numbers. It is safe for concurrent use.
type collector struct {
	*query
	mu    sync.Mutex
	found map[uint64]column.Event
}

func (all *collector) add(c *chunk, rows []uint16) {
	for _, row := range rows {
		event := c.Event(int(row))
		event.ID, event.Data = strings.Clone(event.ID), strings.Clone(event.Data) // or they would hold on to their part
		if !all.hold(groupBytes + len(event.ID) + len(event.Data)) {
			return
		}
		all.mu.Lock()
		all.found[c.first+uint64(row)] = event
		all.mu.Unlock()
	}
}

// fetch returns the events with some numbers.
func (q *query) fetch(ctx context.Context, numbers []uint64) (map[uint64]column.Event, error) {
	slices.Sort(numbers)
	among := func(from, to uint64) []uint64 {
		start, _ := slices.BinarySearch(numbers, from)
		end, _ := slices.BinarySearch(numbers, to)
		return numbers[start:end]
	}
	all := collector{query: q, found: map[uint64]column.Event{}}
	parts := slices.DeleteFunc(slices.Clone(q.parts), func(p events.Part) bool { return len(among(p.From, p.To)) == 0 })
	return all.found, spread(ctx, parts, func(_ int, p events.Part) error {
		return q.open(p, func(c *chunk) {
			var rows []uint16
			for _, number := range among(max(p.From, c.first), min(p.To, c.first+uint64(c.Len()))) {
				rows = append(rows, uint16(number-c.first))
			}
			all.add(c, rows)
		})
	})
}

// All returns a selection's events as they were stored, by their numbers.
func (s *Service) All(ctx context.Context, session *cluster.Session, selection Selection) (map[uint64]column.Event, error) {
	return run(ctx, s, session, selection, func(ctx context.Context, q *query) (map[uint64]column.Event, error) {
		all := collector{query: q, found: map[uint64]column.Event{}}
		return all.found, spread(ctx, q.parts, func(_ int, p events.Part) error { return q.read(ctx, p, func(c *chunk) { all.add(c, c.rows) }) })
	})
}

// Get returns for each id the newest event that has it, or nil.
func (s *Service) Get(ctx context.Context, session *cluster.Session, table string, ids []string) ([]*column.Event, error) {
	return run(ctx, s, session, Selection{Table: table}, func(ctx context.Context, q *query) ([]*column.Event, error) {
		var wanted []events.Wanted
		for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
			wanted = append(wanted, events.Wanted{ID: id, Oldest: q.kept, Newest: math.MaxInt64})
		}
		newest := map[string]events.Sighting{}
		err := s.node.Local().View(func(r kv.Reader) error {
			q.table.Seek(r, wanted, func(id string, at events.Sighting) {
				if seen, ok := newest[id]; !ok || at.UnixMilli > seen.UnixMilli {
					newest[id] = at
				}
			})
			return nil
		})
		var numbers []uint64
		for at := range maps.Values(newest) {
			numbers = append(numbers, at.Number)
		}
		found, fetchErr := q.fetch(ctx, numbers)
		list := make([]*column.Event, len(ids))
		for i, id := range ids {
			if event, ok := found[newest[id].Number]; ok && event.ID == id {
				list[i] = &event
			}
		}
		return list, cmp.Or(err, fetchErr)
	})
}

// Fields returns those that a table's events have.
func (s *Service) Fields(ctx context.Context, session *cluster.Session, table string) (column.Catalog, error) {
	return run(ctx, s, session, Selection{Table: table}, func(ctx context.Context, q *query) (catalog column.Catalog, err error) {
		catalog = column.Catalog{}
		for i := 0; i < len(q.parts) && err == nil && ctx.Err() == nil; i++ { // in order, which decides what a full catalog has
			err = q.open(q.parts[i], func(c *chunk) { c.Describe(catalog) })
		}
		return catalog, err
	})
}
