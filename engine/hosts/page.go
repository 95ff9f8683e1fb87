package hosts

import (
	"context"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

const (
	byName      paging.Order = "host:"
	byRelevance paging.Order = "search:"
	byDeletion  paging.Order = "deleted:"
	byTagName   paging.Order = "tag:"
)

// Hosts returns a page of the hosts that a query selects.
func (inv *Inventory) Hosts(ctx context.Context, q Query, first int, after string) (paging.Page[*Host], error) {
	var page paging.Page[*Host]
	order := byName
	if q.hits != nil {
		order = byRelevance
	}
	from, err := order.Start(first, after)
	if err != nil {
		return page, err
	}
	err = inv.each(ctx, inv.plan(q), from, func(place string, host *Host) bool {
		const besideConfig = 300
		kv.Charge(inv.r, len(host.Config)+besideConfig)
		return page.Add(host, order.Cursor(place), len(host.Config), first)
	})
	return page, err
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
func (inv *Inventory) TagsIn(namespace string, first int, after string) (paging.Page[*Tag], error) {
	var page paging.Page[*Tag]
	from, err := byTagName.Start(first, after)
	if err != nil {
		return page, err
	}
	for name, id := range inv.r.Scan(tagNamesKey+tagKey(namespace, ""), from) {
		tag := inv.tag(kv.ParseUint(string(id)))
		if !page.Add(tag, byTagName.Cursor(name), len(tag.Config), first) {
			break
		}
	}
	return page, nil
}
