package hosts

import (
	"encoding/json"
	"slices"
	"strconv"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// standing has the full names of the tags that hold a host, directly and through those. The feed has it as of each
// commit, so that a filter on tags gives the same on every node and at any later time.
type standing struct {
	Direct    []string `cbor:"1,keyasint,omitempty"`
	Inherited []string `cbor:"2,keyasint,omitempty"`
}

// standingOf leaves out "all", which holds every host.
func (inv *Inventory) standingOf(host *Host) (s standing) {
	s.Direct = inv.TagNames(host)
	for _, tag := range inv.Tags(host) {
		if !tag.HoldsAll() && !slices.Contains(host.TagIDs, tag.ID) {
			s.Inherited = append(s.Inherited, tag.FullName())
		}
	}
	return s
}

// inherited returns the Context of a host's change. Either host may be nil.
func (inv *Inventory) inherited(before, after *Host) []byte {
	var both [2][]string
	for i, host := range []*Host{before, after} {
		if host != nil {
			both[i] = inv.standingOf(host).Inherited
		}
	}
	return encodeInherited(both)
}

func encodeInherited(both [2][]string) []byte {
	if len(both[0])+len(both[1]) == 0 {
		return nil
	}
	return codec.Encode(both)
}

// shifts are what a change of a tag does to the hosts below it, which get no revision for that. They go into the
// feed as one packed change.
type shifts struct {
	Standings []standing `cbor:"1,keyasint"`
	Hosts     []shift    `cbor:"2,keyasint"`
	// Renamed is set if the name of a direct tag has changed.
	Renamed bool `cbor:"3,keyasint,omitempty"`
}

type shift struct {
	_       struct{} `cbor:",toarray"`
	Host    uint64
	Version int64
	// Before and After are places in Standings.
	Before, After int
}

// shifting runs write, which changes how the hosts under some tags stand.
func (e *editor) shifting(below []uint64, write func()) {
	var all shifts
	var ids []uint64
	for _, tag := range closure(below, func(id uint64) []uint64 { return e.graph.tag(id).ChildIDs }) {
		ids = append(ids, memberIDs(e.tx, tag)...)
	}
	var kinds []*Host // a host for each set of direct tags
	places := map[*lineage]int{}
	for _, id := range sorted(ids) {
		host := loadHostByID(e.tx, id)
		place := remember(places, e.graph.lineage(host), func() int {
			kinds, all.Standings = append(kinds, &Host{TagIDs: host.TagIDs}), append(all.Standings, e.graph.standingOf(host))
			return len(kinds) - 1
		})
		all.Hosts = append(all.Hosts, shift{Host: id, Version: host.Version, Before: place})
	}
	write()
	e.graph = Read(e.tx)
	for i, host := range kinds {
		all.Standings = append(all.Standings, e.graph.standingOf(host))
		all.Renamed = all.Renamed || !slices.Equal(all.Standings[i].Direct, all.Standings[len(kinds)+i].Direct)
	}
	for i := range all.Hosts {
		all.Hosts[i].After = all.Hosts[i].Before + len(kinds)
	}
	if all.Hosts != nil {
		e.tx.Emit(feed.Change{Kind: HostKind, Op: feed.Updated, Needs: ReadHosts(), Packed: codec.Encode(all)})
	}
}

func document(id uint64, name string, version int64, tags []string, config json.RawMessage) json.RawMessage {
	return rawjson.MustEncode(hostDocument{ID: strconv.FormatUint(id, 10), Name: name, Version: version, Tags: append([]string{}, tags...), Config: config})
}

// Unpack returns a change for each host in a packed one whose document has changed. With byTags, it also has those
// that have only gained or lost tags further up.
func Unpack(r kv.Reader, packed *feed.Change, byTags bool) (changes []*feed.Change) {
	all := kv.Decode[shifts](packed.Packed)
	for i := 0; i < len(all.Hosts) && (byTags || all.Renamed); i++ {
		s := all.Hosts[i]
		before, after := all.Standings[s.Before], all.Standings[s.After]
		if !slices.Equal(before.Direct, after.Direct) || byTags && !slices.Equal(before.Inherited, after.Inherited) {
			revision, change := hostHistory.revision(r, s.Host, s.Version), *packed
			change.Key, change.Packed, change.Part, change.Context = revision.Name, nil, uint64(i), encodeInherited([2][]string{before.Inherited, after.Inherited})
			change.Before, change.After = document(s.Host, revision.Name, s.Version, before.Direct, revision.Config), document(s.Host, revision.Name, s.Version, after.Direct, revision.Config)
			changes = append(changes, &change)
		}
	}
	return changes
}
