package hosts

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine/kv"
)

// Inventory reads hosts and tags from one view of the state. It is not safe for concurrent use.
//
// An Inventory caches the tags that it reads, so use the same Inventory for many hosts. The values that it returns
// stay valid after the view is closed, and must not be modified.
type Inventory struct {
	r kv.Reader

	// These caches are keyed by tag id.
	tags    map[uint64]*Tag
	parents map[uint64][]uint64
	depths  map[uint64]int
	// ancestries is keyed by the concatenated ids of a host's direct tags.
	ancestries map[string]*ancestry
}

// Read returns an Inventory that reads from r.
func Read(r kv.Reader) *Inventory {
	return &Inventory{
		r:          r,
		tags:       map[uint64]*Tag{},
		parents:    map[uint64][]uint64{},
		depths:     map[uint64]int{},
		ancestries: map[string]*ancestry{},
	}
}

// Host returns the named host, or nil if there is none. It ignores the case of the name.
func (inv *Inventory) Host(name string) *Host { return loadHost(inv.r, name) }

// HostByID returns the host with the given id, or nil if there is none.
func (inv *Inventory) HostByID(id uint64) *Host { return loadHostByID(inv.r, id) }

// Tag returns the named tag of a namespace, or nil if there is none.
func (inv *Inventory) Tag(namespace, name string) *Tag { return inv.tag(tagID(inv.r, namespace, name)) }

func (inv *Inventory) tag(id uint64) *Tag {
	return memoize(inv.tags, id, func() *Tag { return loadTagByID(inv.r, id) })
}

func (inv *Inventory) parentIDs(id uint64) []uint64 {
	return memoize(inv.parents, id, func() []uint64 { return parentIDs(inv.r, id) })
}

// childIDs returns the ids of a tag's children, or nil if there is no such tag.
func (inv *Inventory) childIDs(id uint64) []uint64 {
	tag := inv.tag(id)
	if tag == nil {
		return nil
	}
	return tag.ChildIDs
}

// memoize returns the cached value for a key. If there is none, it computes the value and caches it.
func memoize[K comparable, V any](cache map[K]V, key K, compute func() V) V {
	value, ok := cache[key]
	if !ok {
		value = compute()
		cache[key] = value
	}
	return value
}

// sortedTags returns the tags with the given ids, in order of name. It skips deleted tags. Their ids can occur in
// a record that was read from an earlier view of the state.
func (inv *Inventory) sortedTags(ids []uint64) []*Tag {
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

// DirectTags returns the tags that hold a host directly, in order of name.
func (inv *Inventory) DirectTags(host *Host) []*Tag { return inv.sortedTags(host.TagIDs) }

// TagNames returns the sorted full names of the tags that hold a host directly.
func (inv *Inventory) TagNames(host *Host) []string {
	names := make([]string, 0, len(host.TagIDs))
	for _, id := range host.TagIDs {
		if tag := inv.tag(id); tag != nil {
			names = append(names, tag.FullName())
		}
	}
	slices.Sort(names)
	return names
}

// Children returns the tags that a tag holds directly, in order of name.
func (inv *Inventory) Children(tag *Tag) []*Tag { return inv.sortedTags(tag.ChildIDs) }

// Parents returns the tags that hold a tag directly, in order of name.
func (inv *Inventory) Parents(tag *Tag) []*Tag { return inv.sortedTags(inv.parentIDs(tag.ID)) }

// Tags returns every tag that holds a host, directly or through other tags, in order of name.
func (inv *Inventory) Tags(host *Host) []*Tag { return inv.ancestry(host).tags }

// ancestry is what a host gets from its tags. Hosts that have the same direct tags share one ancestry.
type ancestry struct {
	// tags are the direct tags, the tag "all" if it exists, and every tag above them, in order of name.
	tags []*Tag
	// config is the merged config of the tags. It is nil until it is first needed.
	config json.RawMessage
}

func (inv *Inventory) ancestry(host *Host) *ancestry {
	var key strings.Builder
	for _, id := range host.TagIDs {
		key.WriteString(kv.Uint(id))
	}
	return memoize(inv.ancestries, key.String(), func() *ancestry {
		allID := tagID(inv.r, defaultNamespace, allTag)
		direct := append(slices.Clone(host.TagIDs), allID)
		ids := reachable(direct, inv.parentIDs)
		return &ancestry{tags: inv.sortedTags(ids)}
	})
}

// reachable walks a graph breadth first. It returns the ids in start and every id that can be reached from them,
// each once.
func reachable(start []uint64, neighbors func(uint64) []uint64) []uint64 {
	var found []uint64
	seen := map[uint64]bool{}
	queue := slices.Clone(start)
	for len(queue) > 0 {
		id := queue[0]
		queue = queue[1:]
		if seen[id] {
			continue
		}
		seen[id] = true
		found = append(found, id)
		queue = append(queue, neighbors(id)...)
	}
	return found
}

// Namespaces returns the sorted namespaces that have at least one tag.
func (inv *Inventory) Namespaces() []string {
	namespaces := []string{}
	from := ""
	for {
		namespace, found := inv.firstNamespace(from)
		if !found {
			return namespaces
		}
		namespaces = append(namespaces, namespace)
		// Skip the namespace's other tags. Their keys continue with a NUL, which sorts before \x01.
		from = namespace + "\x01"
	}
}

// firstNamespace scans the index of tag names, starting at the key from, and returns the first tag's namespace.
func (inv *Inventory) firstNamespace(from string) (namespace string, found bool) {
	for key := range inv.r.Scan(tagNamesKey, from) {
		namespace, _, _ = strings.Cut(key, "\x00")
		return namespace, true
	}
	return "", false
}
