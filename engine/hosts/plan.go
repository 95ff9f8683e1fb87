package hosts

import (
	"iter"
	"slices"
	"strings"

	"github.com/bits-and-blooms/bitset"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

// plan is how a query is answered: candidates from one index, which must then pass the rest.
type plan struct {
	// candidates yields places, in order and not below from, with the stored hosts.
	candidates func(from string) iter.Seq2[string, []byte]
	// count, if set, counts the candidates without reading them.
	count func() int
	rest  filter.All
}

// index is what candidates are read from. Most are passed over, so only the hosts in a page are charged.
func (inv *Inventory) index() kv.Reader { return kv.Unmetered(inv.r) }

func (inv *Inventory) plan(q Query) plan {
	if q.hits != nil {
		return inv.planHits(q)
	}
	if q.under != nil {
		return inv.planTags([]*Tag{q.under})
	}
	// The narrowest index first.
	for _, index := range []func(*filter.Comparison) (plan, bool){inv.planNames, inv.planTagNames, inv.planPrefix} {
		for i, f := range q.where {
			if c, ok := f.(*filter.Comparison); ok {
				if p, ok := index(c); ok {
					p.rest = slices.Concat(q.where[:i], q.where[i+1:])
					return p
				}
			}
		}
	}
	p := inv.planAll()
	p.rest = q.where
	return p
}

func (inv *Inventory) planAll() plan {
	return plan{
		candidates: func(from string) iter.Seq2[string, []byte] { return inv.index().Scan(hostsKey, from) },
		count:      func() int { return int(kv.Counter(inv.r, hostCountKey)) },
	}
}

func (inv *Inventory) planPrefix(c *filter.Comparison) (plan, bool) {
	if c.Path != namePath || c.Op != filter.Prefix {
		return plan{}, false
	}
	prefix := c.Operands[0].Str
	return plan{candidates: func(from string) iter.Seq2[string, []byte] {
		return func(yield func(string, []byte) bool) {
			for key, value := range inv.index().Scan(hostsKey, max(from, prefix)) {
				if !strings.HasPrefix(key, prefix) || !yield(key, value) {
					return
				}
			}
		}
	}}, true
}

func (inv *Inventory) planNames(c *filter.Comparison) (plan, bool) {
	if c.Path != namePath || c.Op != filter.EQ && c.Op != filter.In {
		return plan{}, false
	}
	var keys []string
	for _, operand := range c.Operands {
		keys = append(keys, operand.Str)
	}
	keys = slices.Compact(slices.Sorted(slices.Values(keys)))
	return plan{candidates: func(from string) iter.Seq2[string, []byte] {
		return inv.fetch("", paging.Sorted(keys, from))
	}}, true
}

func (inv *Inventory) planTagNames(c *filter.Comparison) (plan, bool) {
	root, namespace, _ := strings.Cut(c.Path, ".")
	if root != tagPath || c.Op != filter.EQ && c.Op != filter.In {
		return plan{}, false
	}
	namespaces := []string{namespace}
	if namespace == "" {
		namespaces = inv.Namespaces()
	}
	var tags []*Tag
	for _, namespace := range namespaces {
		for _, operand := range c.Operands {
			if tag := inv.Tag(namespace, operand.Str); tag != nil {
				tags = append(tags, tag)
			}
		}
	}
	return inv.planTags(tags), true
}

// planTags merges the member lists of the tags and of all tags under them.
func (inv *Inventory) planTags(tags []*Tag) plan {
	var ids []uint64
	for _, tag := range tags {
		if tag.HoldsAll() {
			return inv.planAll()
		}
		ids = append(ids, tag.ID)
	}
	ids = closure(ids, func(id uint64) []uint64 {
		if tag := inv.tag(id); tag != nil {
			return tag.ChildIDs
		}
		return nil
	})
	offer := func(from string, top *paging.Top) {
		for _, id := range ids {
			for key := range inv.index().Scan(membersKey+kv.Uint(id), from) {
				if !top.Offer(key) {
					break
				}
			}
		}
	}
	return plan{
		candidates: func(from string) iter.Seq2[string, []byte] { return inv.fetch("", paging.InOrder(from, offer)) },
		count: func() int {
			var members bitset.BitSet
			for _, id := range ids {
				for _, host := range inv.index().Scan(membersKey+kv.Uint(id), "") {
					members.Set(uint(kv.ParseUint(string(host))))
				}
			}
			return int(members.Count())
		},
	}
}

// planHits orders the hits of a search. A hit's place is its rank and then its key.
func (inv *Inventory) planHits(q Query) plan {
	var exact []string
	inTitle := q.hits.InTitle
	if i := slices.Index(inTitle, q.exact); i >= 0 {
		exact, inTitle = inTitle[i:i+1], slices.Concat(inTitle[:i], inTitle[i+1:])
	}
	return plan{
		rest:  q.where,
		count: func() int { return len(q.hits.InTitle) + len(q.hits.Elsewhere) },
		candidates: func(from string) iter.Seq2[string, []byte] {
			return func(yield func(string, []byte) bool) {
				for i, keys := range [][]string{exact, inTitle, q.hits.Elsewhere} {
					rank := string(rune('0' + i))
					start, ok := strings.CutPrefix(max(from, rank), rank)
					if !ok {
						continue
					}
					for place, value := range inv.fetch(rank, paging.Sorted(keys, start)) {
						if !yield(place, value) {
							return
						}
					}
				}
			}
		},
	}
}

// fetch yields the stored host for each key, at the place rank + key.
func (inv *Inventory) fetch(rank string, keys iter.Seq[string]) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for key := range keys {
			if !yield(rank+key, inv.index().Get(hostsKey+key)) {
				return
			}
		}
	}
}
