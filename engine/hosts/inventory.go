package hosts

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Inventory reads hosts and tags from one view, on one goroutine. It remembers the tags that it has
// seen, so ask one Inventory about many hosts. What it returns outlives the view and must not be
// changed.
type Inventory struct {
	r        kv.Reader
	tags     map[uint64]*Tag
	parents  map[uint64][]uint64
	depths   map[uint64]int
	lineages map[string]*lineage
}

// Read returns the inventory in a state.
func Read(r kv.Reader) *Inventory {
	return &Inventory{
		r: r, tags: map[uint64]*Tag{}, parents: map[uint64][]uint64{}, depths: map[uint64]int{}, lineages: map[string]*lineage{},
	}
}

// Host returns the host with a name, in any case, or nil.
func (inv *Inventory) Host(name string) *Host { return loadHost(inv.r, name) }

// HostByID returns the host with an id, or nil.
func (inv *Inventory) HostByID(id uint64) *Host { return loadHostByID(inv.r, id) }

// Tag returns a tag, or nil.
func (inv *Inventory) Tag(namespace, name string) *Tag { return inv.tag(tagID(inv.r, namespace, name)) }

func (inv *Inventory) tag(id uint64) *Tag {
	return remember(inv.tags, id, func() *Tag { return loadTagByID(inv.r, id) })
}

func (inv *Inventory) parentIDs(id uint64) []uint64 {
	return remember(inv.parents, id, func() []uint64 { return parentIDs(inv.r, id) })
}

func remember[K comparable, V any](known map[K]V, key K, find func() V) V {
	value, ok := known[key]
	if !ok {
		value = find()
		known[key] = value
	}
	return value
}

// byName returns the tags with the ids. It leaves out deleted ones, which a record from an earlier
// view may still name.
func (inv *Inventory) byName(ids []uint64) []*Tag {
	tags := make([]*Tag, 0, len(ids))
	for _, id := range ids {
		if tag := inv.tag(id); tag != nil {
			tags = append(tags, tag)
		}
	}
	slices.SortFunc(tags, func(a, b *Tag) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), strings.Compare(a.Namespace, b.Namespace))
	})
	return tags
}

// DirectTags returns the tags that hold a host directly, by name.
func (inv *Inventory) DirectTags(host *Host) []*Tag { return inv.byName(host.TagIDs) }

// Children returns the tags that a tag holds directly, by name.
func (inv *Inventory) Children(tag *Tag) []*Tag { return inv.byName(tag.ChildIDs) }

// Parents returns the tags that hold a tag directly, by name.
func (inv *Inventory) Parents(tag *Tag) []*Tag { return inv.byName(inv.parentIDs(tag.ID)) }

// Tags returns every tag that holds a host, at any depth, by name.
func (inv *Inventory) Tags(host *Host) []*Tag { return inv.lineage(host).tags }

// lineage is shared by the hosts that have the same direct tags.
type lineage struct {
	tags      []*Tag          // by name
	inherited json.RawMessage // their merged config, once it is needed
}

func (inv *Inventory) lineage(host *Host) *lineage {
	var key strings.Builder
	for _, id := range host.TagIDs {
		key.WriteString(kv.Uint(id))
	}
	return remember(inv.lineages, key.String(), func() *lineage {
		direct := append(slices.Clone(host.TagIDs), tagID(inv.r, defaultNamespace, allTag))
		return &lineage{tags: inv.byName(closure(direct, inv.parentIDs))}
	})
}

// closure returns the ids and all that can be reached from them by next, each once.
func closure(ids []uint64, next func(uint64) []uint64) []uint64 {
	var found []uint64
	seen := map[uint64]bool{}
	for queue := slices.Clone(ids); len(queue) > 0; queue = queue[1:] {
		if id := queue[0]; !seen[id] {
			seen[id], found = true, append(found, id)
			queue = append(queue, next(id)...)
		}
	}
	return found
}

// EffectiveConfig returns a host's config over that of its tags, in Ansible's order: "all", then by
// depth, priority and name. A later value replaces a top-level key whole.
func (inv *Inventory) EffectiveConfig(host *Host) (json.RawMessage, error) {
	config := inv.effectiveConfig(host)
	kv.Charge(inv.r, len(config))
	return config, nil
}

func (inv *Inventory) effectiveConfig(host *Host) json.RawMessage {
	line := inv.lineage(host)
	if line.inherited == nil {
		ranked := inv.ranked(host)
		configs := make([]json.RawMessage, len(ranked))
		for i, tag := range ranked {
			configs[i] = tag.Config
		}
		line.inherited = rawjson.Merge(configs...).JSON()
	}
	return rawjson.Merge(line.inherited, host.Config).JSON()
}

// ranked returns a host's tags, the weakest first.
func (inv *Inventory) ranked(host *Host) []*Tag {
	return slices.SortedStableFunc(slices.Values(inv.Tags(host)), func(a, b *Tag) int {
		return cmp.Or(cmp.Compare(inv.depth(a), inv.depth(b)), cmp.Compare(a.Priority, b.Priority))
	})
}

// depth is the length of the longest way from "all" down to a tag.
func (inv *Inventory) depth(tag *Tag) int {
	return remember(inv.depths, tag.ID, func() int {
		if tag.HoldsAll() {
			return 0
		}
		above := 0
		for _, parent := range inv.Parents(tag) {
			above = max(above, inv.depth(parent))
		}
		return above + 1
	})
}

// Namespaces returns in order the namespaces that hold a tag.
func (inv *Inventory) Namespaces() []string {
	namespaces := []string{}
	for from, more := "", true; more; {
		more = false
		for key := range inv.r.Scan(tagNamesKey, from) {
			namespace, _, _ := strings.Cut(key, "\x00")
			namespaces, from, more = append(namespaces, namespace), namespace+"\x01", true
			break
		}
	}
	return namespaces
}
