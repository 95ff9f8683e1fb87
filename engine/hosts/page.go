package hosts

import (
	"context"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

// Each kind of list has its own prefix for cursors, so that a cursor from one kind is refused by the others.
const (
	hostNameOrder    paging.Order = "host:"
	relevanceOrder   paging.Order = "search:"
	deletedHostOrder paging.Order = "deleted:"
	tagNameOrder     paging.Order = "tag:"
)

// hostOverheadBytes estimates the memory that a decoded host takes in addition to its config.
const hostOverheadBytes = 300

// Hosts returns a page of the hosts that a query selects. first is the size of the page, and after is the cursor of
// the previous page's last host, or empty.
func (inv *Inventory) Hosts(ctx context.Context, q Query, first int, after string) (paging.Page[*Host], error) {
	var page paging.Page[*Host]
	order := hostNameOrder
	if q.hits != nil {
		order = relevanceOrder
	}
	from, err := order.Start(first, after)
	if err != nil {
		return page, err
	}

	err = inv.run(ctx, inv.plan(q), from, func(position string, host *Host) bool {
		kv.Charge(inv.r, len(host.Config)+hostOverheadBytes)
		return page.Add(host, order.Cursor(position), len(host.Config), first)
	})
	return page, err
}

// Count returns the number of hosts that a query selects.
func (inv *Inventory) Count(ctx context.Context, q Query) (int, error) {
	p := inv.plan(q)
	if len(p.conditions) == 0 && p.count != nil {
		return p.count(), nil
	}

	count := 0
	err := inv.run(ctx, p, "", func(string, *Host) bool {
		count++
		return true
	})
	return count, err
}

// run calls visit for each host that a plan selects, in order, starting at the position from. It stops when visit
// returns false.
func (inv *Inventory) run(ctx context.Context, p plan, from string, visit func(position string, _ *Host) bool) error {
	for position, value := range p.candidates(from) {
		if err := ctx.Err(); err != nil {
			return err
		}
		// A filter can name a host that does not exist, and the search index can be ahead of this view.
		if value == nil {
			continue
		}
		host := kv.Decode[Host](value)
		if !p.conditions.Match(inv.filterRecord(host)) {
			continue
		}
		if !visit(position, host) {
			break
		}
	}
	return nil
}

// TagsIn returns a page of the tags in a namespace, in order of name. first is the size of the page, and after is the
// cursor of the previous page's last tag, or empty.
func (inv *Inventory) TagsIn(namespace string, first int, after string) (paging.Page[*Tag], error) {
	var page paging.Page[*Tag]
	from, err := tagNameOrder.Start(first, after)
	if err != nil {
		return page, err
	}
	for name, id := range inv.r.Scan(tagNamesIn(namespace), from) {
		tag := inv.tag(kv.ParseUint(string(id)))
		if !page.Add(tag, tagNameOrder.Cursor(name), len(tag.Config), first) {
			break
		}
	}
	return page, nil
}
