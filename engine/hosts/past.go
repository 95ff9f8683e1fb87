package hosts

import (
	"math"
	"slices"
	"strings"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

// Moment is a point in the history of the whole inventory. The zero Moment is now.
type Moment struct {
	UnixMilli int64
	// Version tells apart the revisions that one record has had in that millisecond.
	Version int64
}

// Moment returns the one just after a revision.
func (r *Revision) Moment() Moment { return Moment{r.UnixMilli, r.Version} }

// Trail returns the history of a host or tag, or else of the one last deleted under its name.
func (inv *Inventory) Trail(t Target) Trail {
	if t.Namespace == Namespace {
		return inv.HostTrail(t.Name)
	}
	return inv.TagTrail(t.Namespace, t.Name)
}

// At returns the revision that a record was at, or nil if it did not exist.
func (inv *Inventory) At(trail Trail, m Moment) (found *Revision) {
	if m == (Moment{}) {
		found = inv.Revision(trail, trail.last)
	} else {
		found = trail.history.at(kv.Unmetered(inv.r), trail.id, m) // it passes over all earlier revisions
	}
	if found == nil || found.Op == feed.Deleted {
		return nil
	}
	return found
}

func (h history) at(r kv.Reader, id uint64, m Moment) (found *Revision) {
	for _, value := range r.Scan(string(h)+revisionsKey+kv.Uint(id), "") {
		revision := kv.Decode[Revision](value)
		if revision.UnixMilli > m.UnixMilli {
			break
		}
		if found = revision; revision.Moment() == m {
			break
		}
	}
	return found
}

// Named is a record by the name that it had at some moment.
type Named struct {
	Name  string
	Trail Trail
}

func sortNamed(list []Named) []Named {
	slices.SortFunc(list, func(a, b Named) int { return strings.Compare(a.Name, b.Name) })
	return list
}

// Records returns by name those of a namespace.
func (inv *Inventory) Records(namespace string, m Moment) (all []Named) {
	add := func(name string, trail Trail) {
		if m == (Moment{}) {
			all = append(all, Named{name, trail})
		} else if revision := inv.At(trail, m); revision != nil {
			all = append(all, Named{revision.Name, trail})
		}
	}
	h, graves := tagHistory, tagKey(namespace, "")
	if namespace == Namespace {
		h, graves = hostHistory, ""
		for _, value := range inv.r.Scan(hostsKey, "") {
			host := kv.Decode[Host](value)
			add(host.Name, host.Trail())
		}
	}
	for name, id := range inv.r.Scan(tagNamesKey+tagKey(namespace, ""), "") {
		add(name, inv.tag(kv.ParseUint(string(id))).Trail())
	}
	if m != (Moment{}) {
		for _, g := range kv.DecodeAll[grave](inv.r, string(h)+gravesKey+graves) {
			add(g.Name, Trail{h, g.ID, g.Version})
		}
	}
	return sortNamed(all)
}

// moveKey ends with what finds a revision of a host, and has the newest first.
func moveKey(tag, host uint64, revision Moment) string {
	return movesKey + kv.Uint(tag) + kv.Uint(uint64(math.MaxInt64-revision.UnixMilli)) + kv.Uint(host) + kv.Uint(uint64(math.MaxInt64-revision.Version))
}

// moves calls fn, newest first from a time on, with the revisions by which hosts have joined or left a tag or been renamed in it.
func (inv *Inventory) moves(tag uint64, unixMilli int64, fn func(host Trail) bool) {
	const width = 8
	for key := range inv.r.Scan(movesKey+kv.Uint(tag), kv.Uint(uint64(math.MaxInt64-unixMilli))) {
		if !fn(Trail{hostHistory, kv.ParseUint(key[width:]), math.MaxInt64 - int64(kv.ParseUint(key[2*width:]))}) {
			return
		}
	}
}

// Members returns by name the hosts and the tags that a tag held directly.
func (inv *Inventory) Members(tag Trail, m Moment) (hosts, children []Named) {
	own := inv.At(tag, m)
	if own == nil || tag.history != tagHistory {
		return nil, nil
	}
	for _, ref := range own.Tags {
		child := Trail{history: tagHistory, id: ref.ID}
		if m == (Moment{}) {
			child = inv.tag(ref.ID).Trail()
		}
		if revision := inv.At(child, m); revision != nil {
			children = append(children, Named{revision.Name, child})
		}
	}
	switch {
	case tag.id == inv.TagTrail(defaultNamespace, allTag).id:
		return inv.Records(Namespace, m), sortNamed(children)
	case m == Moment{}:
		for key := range inv.r.Scan(membersKey+kv.Uint(tag.id), "") {
			host := kv.Load[Host](inv.r, hostsKey+key)
			hosts = append(hosts, Named{host.Name, host.Trail()})
		}
		return sortNamed(hosts), sortNamed(children)
	}
	seen := map[uint64]bool{}
	inv.moves(tag.id, m.UnixMilli, func(host Trail) bool {
		if !seen[host.id] {
			seen[host.id] = true
			if revision := inv.At(host, m); revision != nil && revision.names(tag.id) {
				hosts = append(hosts, Named{revision.Name, host})
			}
		}
		return true
	})
	return sortNamed(hosts), sortNamed(children)
}

func (r *Revision) names(tag uint64) bool {
	return slices.ContainsFunc(r.Tags, func(ref TagRef) bool { return ref.ID == tag })
}

// Holders returns by name the tags of a namespace that held a host, at any depth.
func (inv *Inventory) Holders(host *Revision, namespace string, m Moment) (holders []Named) {
	all, parents := inv.Records(namespace, m), map[uint64][]uint64{}
	for _, tag := range all {
		for _, child := range inv.At(tag.Trail, m).Tags {
			parents[child.ID] = append(parents[child.ID], tag.Trail.id)
		}
	}
	var direct []uint64
	for _, ref := range host.Tags {
		direct = append(direct, ref.ID)
	}
	found := closure(direct, func(id uint64) []uint64 { return parents[id] })
	return slices.DeleteFunc(all, func(tag Named) bool { return !slices.Contains(found, tag.Trail.id) && !isAll(namespace, tag.Name) })
}

// MemberRevisions returns, newest first, one revision for each commit that has changed what a tag holds directly.
// Their versions are 0, since they are of several records.
func (inv *Inventory) MemberRevisions(tag Trail, first int) (all []*Revision, _ error) {
	if err := paging.CheckFirst(first); err != nil || tag.history != tagHistory {
		return nil, err
	}
	add := func(r *Revision) {
		if !slices.ContainsFunc(all, func(other *Revision) bool { return other.UnixMilli == r.UnixMilli }) {
			all = append(all, &Revision{UnixMilli: r.UnixMilli, Author: r.Author, Message: r.Message})
		}
	}
	inv.moves(tag.id, math.MaxInt64, func(host Trail) bool {
		add(inv.Revision(host, host.last))
		return len(all) < first
	})
	var before []TagRef
	for _, revision := range kv.DecodeAll[Revision](inv.r, string(tagHistory)+revisionsKey+kv.Uint(tag.id)) {
		if !slices.Equal(before, revision.Tags) {
			add(revision)
		}
		before = revision.Tags
	}
	slices.SortFunc(all, func(a, b *Revision) int { return int(b.UnixMilli - a.UnixMilli) })
	return all[:min(first, len(all))], nil
}
