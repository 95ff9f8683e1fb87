package hosts

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

// Moment is a point in the history of the whole inventory. The zero Moment means the present.
type Moment struct {
	UnixMilli int64
	// Version says which revision is meant, if a record received several within that millisecond.
	Version int64
}

func (m Moment) isPresent() bool { return m == Moment{} }

// Moment returns the moment just after the revision was made.
func (r *Revision) Moment() Moment { return Moment{UnixMilli: r.UnixMilli, Version: r.Version} }

// At returns the revision of a record that was current at a moment, or nil if the record did not exist then.
func (inv *Inventory) At(history History, m Moment) *Revision {
	var revision *Revision
	if m.isPresent() {
		revision = inv.lastRevision(history)
	} else {
		// The search reads all earlier revisions but keeps none, so it is not charged to the request's memory.
		revision = history.store.revisionAt(kv.Unmetered(inv.r), history.id, m)
	}
	if revision == nil || revision.Op == feed.Deleted {
		return nil
	}
	return revision
}

// revisionAt returns the last revision of a record up to a moment, or nil if the record was created later.
func (s historyStore) revisionAt(r kv.Reader, id uint64, m Moment) *Revision {
	var last *Revision
	for _, value := range r.Scan(s.revisionsOf(id), "") {
		revision := kv.Decode[Revision](value)
		if revision.UnixMilli > m.UnixMilli {
			break
		}
		if revision.Moment() == m {
			return revision
		}
		last = revision
	}
	return last
}

// Named is a host or tag, with the name that it had at some moment.
type Named struct {
	Name string
	// Trail is the record's history.
	Trail History
}

// sortByName sorts the records in place, and returns them.
func sortByName(records []Named) []Named {
	slices.SortFunc(records, func(a, b Named) int { return strings.Compare(a.Name, b.Name) })
	return records
}

// Records returns the tags that were in a namespace at a moment, in order of name. For [Namespace], it returns
// the hosts instead.
func (inv *Inventory) Records(namespace string, m Moment) []Named {
	var records []Named
	add := func(currentName string, history History) {
		if m.isPresent() {
			records = append(records, Named{Name: currentName, Trail: history})
			return
		}
		if revision := inv.At(history, m); revision != nil {
			records = append(records, Named{Name: revision.Name, Trail: history})
		}
	}

	store := tagHistories
	nameKeyPrefix := tagKey(namespace, "")
	if namespace == Namespace {
		store = hostHistories
		nameKeyPrefix = ""
		for _, value := range inv.r.Scan(hostsKey, "") {
			host := kv.Decode[Host](value)
			add(host.Name, host.History())
		}
	}
	for name, id := range inv.r.Scan(tagNamesIn(namespace), "") {
		tag := inv.tag(kv.ParseUint(string(id)))
		add(name, tag.History())
	}

	// A record that is deleted now may have existed at an earlier moment.
	if !m.isPresent() {
		for _, deleted := range kv.DecodeAll[tombstone](inv.r, string(store)+tombstonesKey+nameKeyPrefix) {
			add(deleted.Name, deleted.history(store))
		}
	}
	return sortByName(records)
}

// memberHistoryEntry returns a key in a tag's member history. The member history is an index of the host revisions
// in which a host joined the tag, left it, or was renamed while in it. The newest entries sort first.
func memberHistoryEntry(tag, host uint64, revision Moment) string {
	return memberHistoryKey + kv.Uint(tag) +
		descending(revision.UnixMilli) + kv.Uint(host) + descending(revision.Version)
}

// descending encodes a number for a key, so that greater numbers sort first.
func descending(n int64) string { return kv.Uint(uint64(math.MaxInt64 - n)) }

// memberHistory yields the entries of a tag's member history, from the time untilMilli backwards. Each entry is a
// host's history, cut off after the revision that changed the tag's members.
func (inv *Inventory) memberHistory(tag uint64, untilMilli int64) iter.Seq[History] {
	const uintBytes = 8
	return func(yield func(History) bool) {
		for key := range inv.r.Scan(memberHistoryKey+kv.Uint(tag), descending(untilMilli)) {
			// The key is the time, the host's id and the host's version.
			host := History{
				store:       hostHistories,
				id:          kv.ParseUint(key[uintBytes:]),
				lastVersion: math.MaxInt64 - int64(kv.ParseUint(key[2*uintBytes:])),
			}
			if !yield(host) {
				return
			}
		}
	}
}

// Members returns the hosts and the child tags that a tag held directly at a moment, each in order of name.
func (inv *Inventory) Members(tag History, m Moment) (hosts, children []Named) {
	revision := inv.At(tag, m)
	if revision == nil || tag.store != tagHistories {
		return nil, nil
	}
	children = inv.childrenAt(revision, m)

	all := inv.TagHistory(defaultNamespace, allTag)
	switch {
	case tag.id == all.id:
		hosts = inv.Records(Namespace, m)
	case m.isPresent():
		hosts = inv.presentHosts(tag.id)
	default:
		hosts = inv.pastHosts(tag.id, m)
	}
	return hosts, children
}

// childrenAt returns the children that a tag's revision lists, sorted by the names that they had at the moment m.
func (inv *Inventory) childrenAt(tag *Revision, m Moment) []Named {
	var children []Named
	for _, ref := range tag.Tags {
		child := History{store: tagHistories, id: ref.ID}
		if m.isPresent() {
			child = inv.tag(ref.ID).History()
		}
		if revision := inv.At(child, m); revision != nil {
			children = append(children, Named{Name: revision.Name, Trail: child})
		}
	}
	return sortByName(children)
}

// presentHosts returns the hosts that a tag holds directly, in order of name.
func (inv *Inventory) presentHosts(tag uint64) []Named {
	var hosts []Named
	for key := range inv.r.Scan(membersKey+kv.Uint(tag), "") {
		host := kv.Load[Host](inv.r, hostsKey+key)
		hosts = append(hosts, Named{Name: host.Name, Trail: host.History()})
	}
	return sortByName(hosts)
}

// pastHosts returns the hosts that a tag held directly at an earlier moment, in order of name. It checks every host
// that had ever joined the tag by then.
func (inv *Inventory) pastHosts(tag uint64, m Moment) []Named {
	var hosts []Named
	seen := map[uint64]bool{}
	for host := range inv.memberHistory(tag, m.UnixMilli) {
		if seen[host.id] {
			continue
		}
		seen[host.id] = true
		revision := inv.At(host, m)
		if revision != nil && revision.hasTag(tag) {
			hosts = append(hosts, Named{Name: revision.Name, Trail: host})
		}
	}
	return sortByName(hosts)
}

// Holders returns the tags that held a host at a moment, directly or through other tags. It returns only those in the
// given namespace, in order of name. host is the host's revision at that moment.
func (inv *Inventory) Holders(host *Revision, namespace string, m Moment) []Named {
	tags := inv.Records(namespace, m)
	parents := map[uint64][]uint64{}
	for _, tag := range tags {
		for _, child := range inv.At(tag.Trail, m).Tags {
			parents[child.ID] = append(parents[child.ID], tag.Trail.id)
		}
	}

	var direct []uint64
	for _, ref := range host.Tags {
		direct = append(direct, ref.ID)
	}
	holders := reachable(direct, func(id uint64) []uint64 { return parents[id] })

	return slices.DeleteFunc(tags, func(tag Named) bool {
		holdsHost := slices.Contains(holders, tag.Trail.id) || isAllTag(namespace, tag.Name)
		return !holdsHost
	})
}

// MemberRevisions lists the commits that changed which hosts and tags a tag holds directly, starting with the newest.
// first is the maximum number to return. Each Revision has only a time, an author and a message. It has no version,
// because one commit may change several records.
func (inv *Inventory) MemberRevisions(tag History, first int) ([]*Revision, error) {
	if err := paging.CheckFirst(first); err != nil {
		return nil, err
	}
	if tag.store != tagHistories {
		return nil, nil
	}

	// Revisions that have the same time count as one commit.
	var commits []*Revision
	add := func(revision *Revision) {
		sameTime := func(commit *Revision) bool { return commit.UnixMilli == revision.UnixMilli }
		if slices.ContainsFunc(commits, sameTime) {
			return
		}
		commit := &Revision{UnixMilli: revision.UnixMilli, Author: revision.Author, Message: revision.Message}
		commits = append(commits, commit)
	}

	// Changes of the tag's hosts are in the member history.
	for host := range inv.memberHistory(tag.id, math.MaxInt64) {
		add(inv.lastRevision(host))
		if len(commits) >= first {
			break
		}
	}

	// Changes of the tag's children are in the tag's own revisions.
	var previousChildren []TagRef
	for _, revision := range kv.DecodeAll[Revision](inv.r, tagHistories.revisionsOf(tag.id)) {
		if !slices.Equal(previousChildren, revision.Tags) {
			add(revision)
		}
		previousChildren = revision.Tags
	}

	slices.SortFunc(commits, func(a, b *Revision) int { return cmp.Compare(b.UnixMilli, a.UnixMilli) })
	return commits[:min(first, len(commits))], nil
}
