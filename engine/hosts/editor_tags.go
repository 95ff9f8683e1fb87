package hosts

import (
	"bytes"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// draftTag returns a tag for the command to modify and then save. The draft is a copy of old, or a new tag if old is
// nil. A new tag is stored at once, so that other tags can refer to it. It has no revision yet, so the command must
// save it.
func (e *editor) draftTag(old *Tag, namespace, name string) Tag {
	if old != nil {
		return *old
	}
	id, version := tagHistories.claimID(e.tx, tagKey(namespace, name))
	tag := Tag{
		ID:        id,
		Namespace: namespace,
		Name:      name,
		Config:    emptyConfig(),
		Version:   version,
		Priority:  defaultPriority,
	}
	e.putTagKeys(&tag)
	e.inventory = Read(e.tx)
	return tag
}

// ensureTag returns the id of a tag, and creates the tag if it does not exist.
func (e *editor) ensureTag(namespace, name string) uint64 {
	if id := tagID(e.tx, namespace, name); id != 0 {
		return id
	}
	draft := e.draftTag(nil, namespace, name)
	return e.writeTag(nil, draft).ID
}

// ensureTags calls ensureTag for each name, and returns the ids in ascending order.
func (e *editor) ensureTags(namespace string, names []string) []uint64 {
	ids := make([]uint64, len(names))
	for i, name := range names {
		ids[i] = e.ensureTag(namespace, name)
	}
	return union(ids)
}

// saveTagIfChanged calls saveTag if tag differs from old. Otherwise it returns old, and creates no revision.
func (e *editor) saveTagIfChanged(old *Tag, tag Tag) (*Tag, error) {
	if old != nil && sameApartFromChildren(old, &tag) && slices.Equal(old.ChildIDs, tag.ChildIDs) {
		return old, e.takeError()
	}
	return e.saveTag(old, tag)
}

func sameApartFromChildren(a, b *Tag) bool {
	return a.Name == b.Name && bytes.Equal(a.Config, b.Config) && a.Priority == b.Priority
}

// saveTag validates and stores the next version of a tag. old is nil if the tag is being created.
// A command that adds children must call checkCycles after it has added them all.
func (e *editor) saveTag(old *Tag, tag Tag) (*Tag, error) {
	if err := e.checkBudget(); err != nil {
		return nil, err
	}
	if err := checkConfig(tag.Config); err != nil {
		return nil, err
	}
	if len(tag.ChildIDs) > maxChildren {
		return nil, fault.New(fault.LimitExceeded, "the tag %q would hold more than %d tags", tag.Name, maxChildren)
	}
	if tag.Namespace == defaultNamespace {
		allID := tagID(e.tx, defaultNamespace, allTag)
		if slices.Contains(tag.ChildIDs, allID) {
			return nil, fault.New(fault.BadInput, "the tag %q is above all others, so %q cannot hold it",
				allTag, tag.Name)
		}
	}

	saved := e.writeTag(old, tag)
	return saved, e.takeError()
}

// writeTag checks the caller's rights, and stores the next version of a tag with its revision and its changes in the
// feed. Any error is left pending. old is nil if the tag is being created.
func (e *editor) writeTag(old *Tag, tag Tag) *Tag {
	var before Tag // stays empty for a new tag
	if old != nil {
		before = *old
	}
	renamed := old != nil && old.Name != tag.Name

	e.checkTagChange(&before, &tag)
	if renamed {
		lastVersion := e.takeOverTagName(&tag)
		tag.Version = max(tag.Version, lastVersion)
	}
	tag.Version++
	change := e.tagChange(old, &tag)

	// The hosts under a child that is added or removed gain or lose inherited tags. A rename affects all hosts
	// under the tag, and also the tag's parents, whose JSON in the feed lists their children by name.
	affected := addedOrRemoved(before.ChildIDs, tag.ChildIDs)
	var parents []*Tag
	if renamed {
		affected = append(affected, tag.ID)
		parents = e.inventory.Parents(old)
	}
	parentChanges := make([]feed.Change, len(parents))
	for i, parent := range parents {
		e.require(MembersRight, parent.target(), parent.ID)
		parentChanges[i] = feed.Change{
			Kind:   TagKind,
			Op:     feed.Updated,
			Key:    parent.qualifiedName(),
			Before: e.inventory.tagDocument(parent),
			Needs:  change.Needs,
		}
	}

	e.withIndirectChanges(affected, func() {
		if old != nil {
			e.removeTagKeys(old)
		}
		e.putTagKeys(&tag)
		e.addRevision(tagHistories, tag.ID, change, Revision{
			Version:  tag.Version,
			Name:     tag.Name,
			Config:   tag.Config,
			Priority: &tag.Priority,
			Tags:     e.tagRefs(tag.ChildIDs, tag.Namespace),
		})
	})

	for i, parent := range parents {
		parentChanges[i].After = e.inventory.tagDocument(parent)
		e.emit(parentChanges[i])
	}
	return &tag
}

// checkTagChange requires the rights for changing a tag, and checks that a new name collides with no other tag.
func (e *editor) checkTagChange(before, tag *Tag) {
	childrenChange := !slices.Equal(before.ChildIDs, tag.ChildIDs)
	onlyChildrenChange := childrenChange && sameApartFromChildren(before, tag)
	if !onlyChildrenChange {
		e.require(ConfigRight, tag.target(), tag.ID)
	}
	if childrenChange {
		e.require(MembersRight, tag.target(), tag.ID)
		e.requireChildPlacement(tag, before.ChildIDs)
	}
	if before.Name != tag.Name {
		e.noteError(checkGroupName(e.tx, tag))
	}
}

// takeOverTagName calls takeOverName for a renamed tag. A tag that brings members to its new name also needs
// MembersRight under that name.
func (e *editor) takeOverTagName(tag *Tag) (lastVersion int64) {
	hasMembers := len(tag.ChildIDs) > 0 || len(memberIDs(e.tx, tag.ID)) > 0
	if hasMembers {
		return e.takeOverName(tag.target(), tag.ID, ConfigRight, MembersRight)
	}
	return e.takeOverName(tag.target(), tag.ID, ConfigRight)
}

// tagChange returns the feed's change for saving a tag. old is nil if the tag is being created.
func (e *editor) tagChange(old, tag *Tag) feed.Change {
	change := feed.Change{
		Kind:  TagKind,
		Op:    feed.Created,
		Key:   tag.qualifiedName(),
		After: e.inventory.tagDocument(tag),
		Needs: ReadTags(tag.Namespace),
	}
	if old == nil {
		return change
	}
	change.Op = feed.Updated
	change.Before = e.inventory.tagDocument(old)
	if old.Name != tag.Name {
		change.OldKey = old.qualifiedName()
	}
	return change
}

// addedOrRemoved returns the ids that are in exactly one of the two lists, in ascending order.
func addedOrRemoved(before, after []uint64) []uint64 {
	return slices.DeleteFunc(union(before, after), func(id uint64) bool {
		return slices.Contains(before, id) == slices.Contains(after, id)
	})
}

// putTagKeys stores a tag and its index entries.
func (e *editor) putTagKeys(tag *Tag) {
	kv.Save(e.tx, tagsKey+kv.Uint(tag.ID), tag)
	e.tx.Put(tagNamesKey+tagKey(tag.Namespace, tag.Name), []byte(kv.Uint(tag.ID)))
	for _, child := range tag.ChildIDs {
		e.tx.Put(parentsKey+kv.Uint(child)+kv.Uint(tag.ID), nil)
	}
}

// removeTagKeys undoes putTagKeys, and drops the tag's cached name.
func (e *editor) removeTagKeys(tag *Tag) {
	e.tx.Delete(tagsKey + kv.Uint(tag.ID))
	e.tx.Delete(tagNamesKey + tagKey(tag.Namespace, tag.Name))
	for _, child := range tag.ChildIDs {
		e.tx.Delete(parentsKey + kv.Uint(child) + kv.Uint(tag.ID))
	}
	delete(e.refs, tag.ID)
}

// deleteTag deletes a tag. Each of the tag's hosts and parents gets a new revision, so that its history and the feed
// show that it has lost the tag.
func (e *editor) deleteTag(tag *Tag) error {
	hosts := memberIDs(e.tx, tag.ID)
	if e.needsBulkUpdate(len(hosts)) {
		return e.startBulkDeletion(tag, hosts)
	}

	e.require(ConfigRight, tag.target(), tag.ID)
	if len(tag.ChildIDs) > 0 {
		e.require(MembersRight, tag.target(), tag.ID)
	}
	if err := e.moveHosts(tag, hosts, leave); err != nil {
		return err
	}
	return e.deleteEmptiedTag(tag, hosts)
}

// deleteEmptiedTag finishes the deletion of a tag whose hosts have already left it. The last revision lists
// formerHosts and the tag's parents, so that a rollback can restore both.
func (e *editor) deleteEmptiedTag(tag *Tag, formerHosts []uint64) error {
	parents := parentIDs(e.tx, tag.ID)
	if err := e.moveTag(tag, parents, leave); err != nil {
		return err
	}

	change := feed.Change{
		Kind:   TagKind,
		Op:     feed.Deleted,
		Key:    tag.qualifiedName(),
		Before: e.inventory.tagDocument(tag),
		Needs:  ReadTags(tag.Namespace),
	}
	e.withIndirectChanges(tag.ChildIDs, func() { e.removeTagKeys(tag) })

	version := tag.Version + 1
	key := tagKey(tag.Namespace, tag.Name)
	tagHistories.addTombstone(e.tx, key, tombstone{ID: tag.ID, Name: tag.Name, Version: version})
	e.addRevision(tagHistories, tag.ID, change, Revision{
		Version:   version,
		Name:      tag.Name,
		HostIDs:   formerHosts,
		ParentIDs: parents,
	})
	return e.takeError()
}

// checkCycles fails if there is a cycle among a tag and its descendants. It skips the tags in visited, and adds each
// tag that it visits. So if several calls share one map, no tag is walked twice.
func (e *editor) checkCycles(id uint64, visited map[uint64]bool) error {
	var path []string // the names of the tags from the first down to the current one
	indexInPath := map[uint64]int{}

	var walk func(id uint64) error
	walk = func(id uint64) error {
		if start, ok := indexInPath[id]; ok {
			cycle := strings.Join(append(path[start:], path[start]), " > ")
			return fault.New(fault.BadInput, "tags cannot hold each other in a cycle: %.1000s", cycle)
		}
		if visited[id] {
			return nil
		}
		visited[id] = true

		tag := loadTagByID(e.tx, id)
		indexInPath[id] = len(path)
		path = append(path, tag.Name)
		for _, child := range tag.ChildIDs {
			if err := walk(child); err != nil {
				return err
			}
		}
		path = path[:len(path)-1]
		delete(indexInPath, id)
		return nil
	}
	return walk(id)
}
