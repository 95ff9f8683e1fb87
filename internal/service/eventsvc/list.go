package eventsvc

import (
	"context"
	"errors"
	"iter"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
)

// MaxRows is the greatest offset and the greatest limit of a Listing. Stream allows any limit.
const MaxRows = 100_000

// Listing asks for a page of whole events.
type Listing struct {
	Selection
	// Order is the sort order. By default, the newest event comes first.
	Order []Order
	// After, if set, is an event's cursor. The page starts after that event.
	After         string
	Offset, Limit int
}

// Page is the result of a Listing.
type Page struct {
	Events []column.Event
	// More reports whether further events follow the page.
	More bool
	// First and Last are the cursors of the page's first and last event.
	First, Last string
	// Within is the range of event numbers that the query saw. A later query that is given this range ignores the
	// events that have been stored since.
	Within *events.Run
}

func (l Listing) validate() error {
	if l.Offset < 0 || l.Limit < 0 {
		return fault.New(fault.BadInput, "a limit or offset must be 0 or more")
	}
	if l.Offset > MaxRows || l.Limit > MaxRows || len(l.Order) > maxKeys {
		return fault.New(fault.LimitExceeded,
			"a list may be sorted by %d fields, and its limit and offset may be %d: get the rest by pages or as CSV",
			maxKeys, MaxRows)
	}
	for _, order := range l.Order {
		if err := filter.CheckPath(order.Path); err != nil {
			return err
		}
	}
	return nil
}

// List returns a page of events.
func (s *Service) List(ctx context.Context, session *cluster.Session, listing Listing) (*Page, error) {
	return runQuery(ctx, s, session, listing.Selection, func(ctx context.Context, q *query) (*Page, error) {
		return q.list(ctx, listing)
	})
}

func (q *query) list(ctx context.Context, listing Listing) (*Page, error) {
	if err := listing.validate(); err != nil {
		return nil, err
	}
	order := ordering(listing.Order)
	if len(order) == 0 {
		order = newestFirst
	}
	after, err := q.decodeCursor(order, listing.After)
	if err != nil {
		return nil, err
	}

	// One hit beyond the end of the page shows whether more events follow.
	end := listing.Offset + listing.Limit
	tops := topHits{query: q, ordering: order, limit: end + 1, after: after}.copyPerWorker()
	err = forEachPart(ctx, order.sortParts(q.parts), func(worker int, part events.Part) error {
		top := tops[worker]
		if !top.mayHaveHit(part) {
			return nil
		}
		return q.readMatching(ctx, part, func(c *chunk) { top.add(c, c.rows) })
	})
	if err != nil {
		return nil, err
	}
	hits := mergeTops(tops)

	page := &Page{More: len(hits) > end, Within: q.runOf(listing.Selection)}
	hits = hits[min(listing.Offset, len(hits)):min(end, len(hits))]
	if len(hits) > 0 {
		page.First = q.encodeCursor(order, hits[0])
		page.Last = q.encodeCursor(order, hits[len(hits)-1])
	}
	found, err := q.fetch(ctx, numbersOfHits(hits))
	page.Events = eventsOfHits(found, hits)
	return page, err
}

func numbersOfHits(hits []hit) []uint64 {
	var numbers []uint64
	for _, h := range hits {
		numbers = append(numbers, h.number)
	}
	return numbers
}

// eventsOfHits returns the fetched events in the order of the hits. An event that expired before it could be fetched
// is left out.
func eventsOfHits(fetched map[uint64]column.Event, hits []hit) []column.Event {
	var list []column.Event
	for _, h := range hits {
		if event, ok := fetched[h.number]; ok {
			list = append(list, event)
		}
	}
	return list
}

// Stream is like List, but allows any limit and yields the events in several pages. Each page is a query of its own,
// over the events that the first query saw. Stream records that range in listing.Within, so iterating a second time
// gives the same events.
func (s *Service) Stream(ctx context.Context, session *cluster.Session, listing *Listing) iter.Seq2[*Page, error] {
	const maxPageSize = 20_000
	return func(yield func(*Page, error) bool) {
		next := *listing
		remaining := listing.Limit
		pageSize := maxPageSize
		for {
			session.Release() // the caller has finished with the previous page
			next.Limit = min(remaining, pageSize)
			page, err := s.List(ctx, session, next)
			if errors.Is(err, errOverBudget) && next.Limit > 1 {
				pageSize = max(1, next.Limit/8) // the events are large, so retry with fewer
				continue
			}
			if err != nil {
				yield(page, err)
				return
			}

			listing.Within = page.Within
			remaining -= next.Limit
			if !yield(page, nil) || !page.More || remaining == 0 {
				return
			}
			next.After = page.Last
			next.Offset = 0
			next.Within = page.Within
		}
	}
}
