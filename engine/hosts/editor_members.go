package hosts

import (
	"slices"
)

// direction says whether a record joins a tag or leaves it.
type direction int

const (
	leave direction = iota
	join
)

// apply returns a copy of a sorted list, with id added if d is join, or removed if d is leave.
func (d direction) apply(ids []uint64, id uint64) []uint64 {
	if d == join {
		return union(ids, []uint64{id})
	}
	return slices.DeleteFunc(slices.Clone(ids), func(other uint64) bool { return other == id })
}

// changeMembers removes the leaving hosts from a tag, adds the joining hosts, and makes the tag a child of each of
// newParents. If too many hosts move for one commit, it starts a bulk update for the hosts.
func (e *editor) changeMembers(tag *Tag, leaving, joining, newParents []uint64) error {
	// A long list may turn out to be a small change, if most of its hosts are already where they should be.
	if e.needsBulkUpdate(len(leaving) + len(joining)) {
		leaving, joining = e.hostsThatMove(tag, leaving, joining)
	}

	if e.needsBulkUpdate(len(leaving) + len(joining)) {
		if err := e.checkBulkUpdate(tag, joining, newParents); err != nil {
			return err
		}
		e.startBulkUpdate(tag, bulkUpdate{Leaving: leaving, Joining: joining})
		return e.moveTag(tag, newParents, join)
	}

	if err := e.moveHosts(tag, leaving, leave); err != nil {
		return err
	}
	if err := e.moveHosts(tag, joining, join); err != nil {
		return err
	}
	return e.moveTag(tag, newParents, join)
}

// hostsThatMove returns the leaving hosts that are in the tag now, and the joining hosts that are not in it yet.
func (e *editor) hostsThatMove(tag *Tag, leaving, joining []uint64) (mustLeave, mustJoin []uint64) {
	members := union(memberIDs(e.tx, tag.ID))
	isMember := func(id uint64) bool {
		_, found := slices.BinarySearch(members, id)
		return found
	}
	mustLeave = slices.DeleteFunc(slices.Clone(leaving), func(id uint64) bool { return !isMember(id) })
	mustJoin = slices.DeleteFunc(slices.Clone(joining), isMember)
	return mustLeave, mustJoin
}

// moveHosts makes hosts join or leave a tag. It skips hosts that no longer exist.
func (e *editor) moveHosts(tag *Tag, hosts []uint64, dir direction) error {
	for _, id := range hosts {
		host := loadHostByID(e.tx, id)
		if host == nil {
			continue
		}
		if err := e.moveHost(tag, host, dir); err != nil {
			return err
		}
	}
	return nil
}

// moveHost makes one host join or leave a tag.
func (e *editor) moveHost(tag *Tag, old *Host, dir direction) error {
	host := *old
	host.TagIDs = dir.apply(old.TagIDs, tag.ID)
	_, err := e.saveHostIfChanged(old, host)
	return err
}

// moveTag makes a tag join or leave each of the parent tags. It skips parents that no longer exist.
func (e *editor) moveTag(tag *Tag, parents []uint64, dir direction) error {
	for _, id := range parents {
		old := loadTagByID(e.tx, id)
		if old == nil {
			continue
		}
		parent := *old
		parent.ChildIDs = dir.apply(old.ChildIDs, tag.ID)
		if _, err := e.saveTagIfChanged(old, parent); err != nil {
			return err
		}
	}
	return nil
}
