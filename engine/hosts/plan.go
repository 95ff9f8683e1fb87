package hosts

import (
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/bits-and-blooms/bitset"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

// plan says how to answer a query: read candidate hosts from one index, and keep the candidates that meet the
// remaining conditions.
type plan struct {
	// candidates yields each candidate's position and encoded Host, in order. Its argument is the position to start
	// at. A position is the host key, except in a search (see planSearch). The Host is nil if it does not exist.
	candidates func(from string) iter.Seq2[string, []byte]
	// count, if set, counts the candidates without reading the hosts.
	count func() int
	// conditions are the parts of the query's filter that the index does not already ensure.
	conditions filter.All
}

// unmetered returns a reader that charges nothing to the request's memory budget. Candidates are read with it, because
// most of them are discarded. Hosts charges only for the hosts that it puts in a page.
func (inv *Inventory) unmetered() kv.Reader { return kv.Unmetered(inv.r) }

// plan chooses the index for a query.
func (inv *Inventory) plan(q Query) plan {
	if q.hits != nil {
		return inv.planSearch(q)
	}
	if q.under != nil {
		return inv.planUnderTags([]*Tag{q.under})
	}

	// Each planner reports whether its index can answer a comparison. The most selective index is tried first.
	planners := []func(*filter.Comparison) (plan, bool){inv.planByName, inv.planByTag, inv.planByNamePrefix}
	for _, planner := range planners {
		for i, condition := range q.where {
			comparison, ok := condition.(*filter.Comparison)
			if !ok {
				continue
			}
			if p, ok := planner(comparison); ok {
				p.conditions = slices.Concat(q.where[:i], q.where[i+1:])
				return p
			}
		}
	}

	p := inv.planFullScan()
	p.conditions = q.where
	return p
}

func (inv *Inventory) planFullScan() plan {
	return plan{
		candidates: func(from string) iter.Seq2[string, []byte] { return inv.unmetered().Scan(hostsKey, from) },
		count:      func() int { return int(kv.Counter(inv.r, hostCountKey)) },
	}
}

// planByNamePrefix answers a comparison that asks for the hosts whose names start with a prefix.
func (inv *Inventory) planByNamePrefix(c *filter.Comparison) (plan, bool) {
	if c.Path != namePath || c.Op != filter.Prefix {
		return plan{}, false
	}
	prefix := c.Operands[0].Str
	candidates := func(from string) iter.Seq2[string, []byte] {
		return func(yield func(string, []byte) bool) {
			for key, value := range inv.unmetered().Scan(hostsKey, max(from, prefix)) {
				if !strings.HasPrefix(key, prefix) || !yield(key, value) {
					return
				}
			}
		}
	}
	return plan{candidates: candidates}, true
}

// isEquality reports whether a comparison lists the exact values that it accepts.
func isEquality(c *filter.Comparison) bool { return c.Op == filter.EQ || c.Op == filter.In }

// planByName answers "name = ..." and "name in (...)".
func (inv *Inventory) planByName(c *filter.Comparison) (plan, bool) {
	if c.Path != namePath || !isEquality(c) {
		return plan{}, false
	}
	var keys []string
	for _, operand := range c.Operands {
		keys = append(keys, operand.Str)
	}
	slices.Sort(keys)
	keys = slices.Compact(keys)

	candidates := func(from string) iter.Seq2[string, []byte] {
		return inv.fetchHosts("", paging.Sorted(keys, from))
	}
	return plan{candidates: candidates}, true
}

// planByTag answers "tag = ..." and "tag in (...)", which look in every namespace, and the same comparisons on
// tag.NAMESPACE.
func (inv *Inventory) planByTag(c *filter.Comparison) (plan, bool) {
	root, namespace, _ := strings.Cut(c.Path, ".")
	if root != tagPath || !isEquality(c) {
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
	return inv.planUnderTags(tags), true
}

// planUnderTags merges the member lists of the tags and of all their descendants.
func (inv *Inventory) planUnderTags(tags []*Tag) plan {
	var ids []uint64
	for _, tag := range tags {
		if tag.HoldsAll() {
			return inv.planFullScan()
		}
		ids = append(ids, tag.ID)
	}
	ids = reachable(ids, inv.childIDs)

	offerMembers := func(from string, top *paging.Top) {
		for _, id := range ids {
			for key := range inv.unmetered().Scan(membersKey+kv.Uint(id), from) {
				if !top.Offer(key) {
					break
				}
			}
		}
	}
	return plan{
		candidates: func(from string) iter.Seq2[string, []byte] {
			return inv.fetchHosts("", paging.InOrder(from, offerMembers))
		},
		count: func() int { return inv.countMembers(ids) },
	}
}

// countMembers returns the number of distinct hosts that the tags hold directly.
func (inv *Inventory) countMembers(tags []uint64) int {
	var members bitset.BitSet
	for _, tag := range tags {
		for _, hostID := range inv.unmetered().Scan(membersKey+kv.Uint(tag), "") {
			members.Set(uint(kv.ParseUint(string(hostID))))
		}
	}
	return int(members.Count())
}

// planSearch orders the hits of a full-text search by rank, and then by name. Rank 0 is the host whose name equals
// the search text, rank 1 is for other matches in the name, and rank 2 is for matches in the config. A hit's position
// is the digit of its rank, followed by its host key.
func (inv *Inventory) planSearch(q Query) plan {
	var exact []string
	inName := q.hits.InTitle
	if i := slices.Index(inName, q.exactKey); i >= 0 {
		exact = inName[i : i+1]
		inName = slices.Concat(inName[:i], inName[i+1:])
	}

	candidates := func(from string) iter.Seq2[string, []byte] {
		return func(yield func(string, []byte) bool) {
			for i, keys := range [][]string{exact, inName, q.hits.Elsewhere} {
				rank := strconv.Itoa(i)
				fromKey, ok := strings.CutPrefix(max(from, rank), rank)
				if !ok { // The scan starts in a later rank.
					continue
				}
				for position, value := range inv.fetchHosts(rank, paging.Sorted(keys, fromKey)) {
					if !yield(position, value) {
						return
					}
				}
			}
		}
	}
	return plan{
		candidates: candidates,
		count:      func() int { return len(q.hits.InTitle) + len(q.hits.Elsewhere) },
		conditions: q.where,
	}
}

// fetchHosts yields a candidate for each host key. The candidate's position is rank followed by the key.
func (inv *Inventory) fetchHosts(rank string, keys iter.Seq[string]) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for key := range keys {
			value := inv.unmetered().Get(hostsKey + key)
			if !yield(rank+key, value) {
				return
			}
		}
	}
}
