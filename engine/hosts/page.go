package hosts

import (
	"context"
	"encoding/base64"
	"strings"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/fault"
)

const (
	maxPageItems = 10_000
	maxPageBytes = 32 << 20
)

// An order is the start of every page cursor in it, so that one list's cursor is refused by another.
const (
	byName      = "host:"
	byRelevance = "search:"
	byDeletion  = "deleted:"
	byTagName   = "tag:"
)

// Page is a part of a list.
type Page[T any] struct {
	Items []T
	// Cursors has the place of each item.
	Cursors []string
	More    bool

	bytes int
}

// add adds an item, and reports false if the page was full.
func (p *Page[T]) add(item T, cursor string, bytes, first int) bool {
	if p.More = len(p.Items) == first || p.bytes >= maxPageBytes; p.More {
		return false
	}
	p.Items, p.Cursors, p.bytes = append(p.Items, item), append(p.Cursors, cursor), p.bytes+bytes
	return true
}

func pageCursor(order, place string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(order + place))
}

func checkFirst(first int) error {
	switch {
	case first < 0:
		return fault.New(fault.BadInput, "first must be 0 or more")
	case first > maxPageItems:
		return fault.New(fault.LimitExceeded, "first may be at most %d: get the rest page by page", maxPageItems)
	}
	return nil
}

// startOfPage checks a page's arguments, and returns the least place that it may hold.
func startOfPage(order string, first int, after string) (string, error) {
	if err := checkFirst(first); err != nil || after == "" {
		return "", err
	}
	decoded, err := base64.RawURLEncoding.DecodeString(after)
	place, ok := strings.CutPrefix(string(decoded), order)
	if err != nil || !ok {
		return "", fault.New(fault.BadInput, "after is not a cursor of this list: pass the endCursor of its last page")
	}
	return place + "\x00", nil
}

// Hosts returns a page of the hosts that a query selects.
func (inv *Inventory) Hosts(ctx context.Context, q Query, first int, after string) (Page[*Host], error) {
	var page Page[*Host]
	order := byName
	if q.hits != nil {
		order = byRelevance
	}
	from, err := startOfPage(order, first, after)
	if err != nil {
		return page, err
	}
	err = inv.each(ctx, inv.plan(q), from, func(place string, host *Host) bool {
		return page.add(host, pageCursor(order, place), len(host.Config), first)
	})
	if err != nil {
		return page, err
	}
	return page, inv.spend(page.bytes)
}

// Count returns the number of hosts that a query selects.
func (inv *Inventory) Count(ctx context.Context, q Query) (int, error) {
	p := inv.plan(q)
	if len(p.rest) == 0 && p.count != nil {
		return p.count(), nil
	}
	count := 0
	err := inv.each(ctx, p, "", func(string, *Host) bool {
		count++
		return true
	})
	return count, err
}

// each visits in order the hosts that a plan selects, until visit returns false.
func (inv *Inventory) each(ctx context.Context, p plan, from string, visit func(place string, host *Host) bool) error {
	for place, value := range p.candidates(from) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if value == nil { // named by the filter, or by an index that is ahead of this view
			continue
		}
		if host := kv.Decode[Host](value); p.rest.Match(inv.record(host)) && !visit(place, host) {
			break
		}
	}
	return nil
}

// TagsIn returns a page of the tags in a namespace, by name.
func (inv *Inventory) TagsIn(namespace string, first int, after string) (Page[*Tag], error) {
	var page Page[*Tag]
	from, err := startOfPage(byTagName, first, after)
	if err != nil {
		return page, err
	}
	for name, id := range inv.r.Scan(tagNamesKey+tagKey(namespace, ""), from) {
		tag := inv.tag(kv.ParseUint(string(id)))
		if !page.add(tag, pageCursor(byTagName, name), len(tag.Config), first) {
			break
		}
	}
	return page, nil
}
