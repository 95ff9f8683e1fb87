package hosts

import (
	"slices"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// When a tag is renamed, or gains or loses a child, the tags of every host under it change too. Those hosts get no
// new revision, but a consumer of the feed may still need to hear about them. So the editor adds one "packed"
// change, which stands for the changes of all those hosts. Unpack expands it when the feed is read.

// tagSet lists the full names of the tags that hold a host.
type tagSet struct {
	Direct []string `cbor:"1,keyasint,omitempty"`
	// Inherited are the tags that hold the host only through other tags. The tag "all" holds every host, and is
	// left out.
	Inherited []string `cbor:"2,keyasint,omitempty"`
}

func (inv *Inventory) tagSetOf(host *Host) tagSet {
	set := tagSet{Direct: inv.TagNames(host)}
	for _, tag := range inv.Tags(host) {
		if !tag.HoldsAll() && !slices.Contains(host.TagIDs, tag.ID) {
			set.Inherited = append(set.Inherited, tag.FullName())
		}
	}
	return set
}

// indirectChanges is the content of the packed change. It says how a change of a tag affects the hosts under it.
type indirectChanges struct {
	// TagSets is a table that the entries of Hosts refer to, since many hosts have the same tags.
	TagSets []tagSet         `cbor:"1,keyasint"`
	Hosts   []indirectChange `cbor:"2,keyasint"`
	// Renamed is true if the change renames a tag that holds any of the hosts directly.
	Renamed bool `cbor:"3,keyasint,omitempty"`
}

// indirectChange gives the tags of one host before and after a change of a tag.
type indirectChange struct {
	_       struct{} `cbor:",toarray"`
	Host    uint64
	Version int64
	// Before and After are indexes into indirectChanges.TagSets.
	Before, After int
}

// withIndirectChanges calls write to change the stored tags, and then resets the cache in e.inventory. It adds a packed
// change to the feed for the hosts under affectedTags, with each host's tags before and after the write.
func (e *editor) withIndirectChanges(affectedTags []uint64, write func()) {
	var hostIDs []uint64
	for _, tag := range reachable(affectedTags, e.inventory.childIDs) {
		hostIDs = append(hostIDs, memberIDs(e.tx, tag)...)
	}

	// Hosts with the same direct tags form a group, and one sample host represents each group.
	var changes indirectChanges
	var samples []*Host
	groups := map[*ancestry]int{}
	for _, id := range union(hostIDs) {
		host := loadHostByID(e.tx, id)
		hostAncestry := e.inventory.ancestry(host)
		group, ok := groups[hostAncestry]
		if !ok {
			group = len(samples)
			groups[hostAncestry] = group
			samples = append(samples, &Host{TagIDs: host.TagIDs})
			changes.TagSets = append(changes.TagSets, e.inventory.tagSetOf(host))
		}
		changes.Hosts = append(changes.Hosts, indirectChange{Host: id, Version: host.Version, Before: group})
	}

	write()
	e.inventory = Read(e.tx)

	// The first half of TagSets is each group's tags before the write. The second half, added here, is the same groups'
	// tags after the write.
	for group, sample := range samples {
		before := changes.TagSets[group]
		after := e.inventory.tagSetOf(sample)
		changes.TagSets = append(changes.TagSets, after)
		if !slices.Equal(before.Direct, after.Direct) {
			changes.Renamed = true
		}
	}
	for i := range changes.Hosts {
		changes.Hosts[i].After = changes.Hosts[i].Before + len(samples)
	}

	if len(changes.Hosts) > 0 {
		e.tx.Emit(feed.Change{Kind: HostKind, Op: feed.Updated, Needs: ReadHosts(), Packed: codec.Encode(changes)})
	}
}

// Unpack expands a packed change into one change for each host whose JSON has changed, which happens when one of the
// host's direct tags is renamed. If byTags is true, Unpack also includes the hosts for which only the inherited tags
// have changed.
func Unpack(r kv.Reader, packed *feed.Change, byTags bool) []*feed.Change {
	indirect := kv.Decode[indirectChanges](packed.Packed)
	if !byTags && !indirect.Renamed {
		return nil
	}

	var changes []*feed.Change
	for i, entry := range indirect.Hosts {
		before := indirect.TagSets[entry.Before]
		after := indirect.TagSets[entry.After]
		isVisible := !slices.Equal(before.Direct, after.Direct) ||
			byTags && !slices.Equal(before.Inherited, after.Inherited)
		if !isVisible {
			continue
		}

		revision := hostHistories.revision(r, entry.Host, entry.Version)
		host := Host{ID: entry.Host, Name: revision.Name, Version: entry.Version, Config: revision.Config}
		change := *packed
		change.Key = host.Name
		change.Packed = nil
		change.Part = uint64(i)
		change.Context = inheritedTags{sideBefore: before.Inherited, sideAfter: after.Inherited}.encode()
		change.Before = encodeHost(&host, before.Direct)
		change.After = encodeHost(&host, after.Direct)
		changes = append(changes, &change)
	}
	return changes
}
