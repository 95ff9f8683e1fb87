package eventsvc

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"iter"

	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/column"
)

// MaxRows bounds the offset of a listing, and its limit unless it is streamed.
const MaxRows = 100_000

// Listing asks for events in an order, by default the newest first.
type Listing struct {
	Selection
	Order []Order
	// After is the cursor of an event, or empty.
	After         string
	Offset, Limit int
}

// Page is the result of a Listing.
type Page struct {
	Events []column.Event
	More   bool
	// First and Last are the cursors of those events.
	First, Last string
	// Within is the events that the table had.
	Within *events.Run
}

// cursor is good on any node, and for one table and order.
type cursor struct {
	_      struct{} `cbor:",toarray"`
	List   uint32
	Number uint64
	Keys   []string
}

func (t *top) list() uint32 { return uint32(xxhash.Sum64String(fmt.Sprint(t.table.ID, t.orders))) }

func (t *top) cursorOf(h hit) string {
	c := cursor{List: t.list(), Number: h.number}
	for _, key := range h.keys {
		c.Keys = append(c.Keys, cmp.Or(key.Raw, "null"))
	}
	return base64.RawURLEncoding.EncodeToString(codec.Encode(c))
}

func (t *top) startAfter(text string) error {
	if text == "" {
		return nil
	}
	var c cursor
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || codec.Decode(data, &c) != nil || c.List != t.list() || len(c.Keys) != len(t.orders) {
		return fault.New(fault.BadInput, "after is not a cursor of this list: pass the endCursor of its last page")
	}
	t.after = &hit{number: c.Number}
	for _, key := range c.Keys {
		t.after.keys = append(t.after.keys, gjson.Parse(key))
	}
	return nil
}

func (l Listing) validate() (err error) {
	switch {
	case l.Offset < 0 || l.Limit < 0:
		return fault.New(fault.BadInput, "a limit or offset must be 0 or more")
	case l.Offset > MaxRows || l.Limit > MaxRows || len(l.Order) > maxKeys:
		return fault.New(fault.LimitExceeded, "a list may be sorted by %d fields, and its limit and offset may be %d: get the rest by pages or as CSV", maxKeys, MaxRows)
	}
	for _, order := range l.Order {
		err = cmp.Or(err, filter.CheckPath(order.Path))
	}
	return err
}

// List returns a page of events.
func (s *Service) List(ctx context.Context, session *cluster.Session, l Listing) (*Page, error) {
	return run(ctx, s, session, l.Selection, func(ctx context.Context, q *query) (*Page, error) {
		first := top{query: q, orders: l.Order, most: l.Offset + l.Limit + 1}
		if len(l.Order) == 0 {
			first.orders = newestFirst
		}
		if err := cmp.Or(l.validate(), first.startAfter(l.After)); err != nil {
			return nil, err
		}
		tops := make([]*top, workers(q.parts))
		for i := range tops {
			tops[i] = new(first)
		}
		err := spread(ctx, first.promising(q.parts), func(worker int, p events.Part) error {
			if !tops[worker].wants(p) {
				return nil
			}
			return q.read(ctx, p, func(c *chunk) { tops[worker].add(c, c.rows) })
		})
		if err != nil {
			return nil, err
		}
		hits := best(tops)
		page := &Page{More: len(hits) == first.most, Within: cmp.Or(l.Within, &events.Run{Table: q.table.ID, To: q.table.Next})}
		if hits = hits[min(l.Offset, len(hits)):min(l.Offset+l.Limit, len(hits))]; len(hits) > 0 {
			page.First, page.Last = first.cursorOf(hits[0]), first.cursorOf(hits[len(hits)-1])
		}
		found, err := q.fetch(ctx, numbersOfHits(hits))
		page.Events = pick(found, hits)
		return page, err
	})
}

func numbersOfHits(hits []hit) (numbers []uint64) {
	for _, h := range hits {
		numbers = append(numbers, h.number)
	}
	return numbers
}

// pick leaves out the events that have expired since they were hit.
func pick(found map[uint64]column.Event, hits []hit) (list []column.Event) {
	for _, h := range hits {
		if event, ok := found[h.number]; ok {
			list = append(list, event)
		}
	}
	return list
}

// Stream is List for any limit. Each page is a query of its own, of the events that the first one saw.
// It notes those in l, so that the sequence can be read again.
func (s *Service) Stream(ctx context.Context, session *cluster.Session, l *Listing) iter.Seq2[*Page, error] {
	const pageRows = 20_000
	return func(yield func(*Page, error) bool) {
		for next, left, size := *l, l.Limit, pageRows; ; {
			next.Limit = min(left, size)
			session.Release()
			page, err := s.List(ctx, session, next)
			if errors.Is(err, errTooLarge) && next.Limit > 1 {
				size = max(1, next.Limit/8)
				continue
			}
			if err == nil {
				l.Within = page.Within
			}
			if left -= next.Limit; !yield(page, err) || err != nil || !page.More || left == 0 {
				return
			}
			next.After, next.Offset, next.Within = page.Last, 0, page.Within
		}
	}
}
