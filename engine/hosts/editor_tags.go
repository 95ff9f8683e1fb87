package hosts

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// draftTag returns the tag to change: a copy of old, or if old is nil a new one, which other tags
// can refer to at once and which saveTag must then create.
func (e *editor) draftTag(old *Tag, namespace, name string) Tag {
	if old != nil {
		return *old
	}
	id, version := tagHistory.identify(e.tx, tagKey(namespace, name))
	tag := Tag{ID: id, Namespace: namespace, Name: name, Config: emptyConfig(), Version: version, Priority: defaultPriority}
	e.indexTag(&tag)
	e.graph = Read(e.tx)
	return tag
}

// ensureTag returns the id of a tag, which it creates if need be.
func (e *editor) ensureTag(namespace, name string) uint64 {
	if id := tagID(e.tx, namespace, name); id != 0 {
		return id
	}
	return e.writeTag(nil, e.draftTag(nil, namespace, name)).ID
}

func (e *editor) ensureTags(namespace string, names []string) []uint64 {
	ids := make([]uint64, len(names))
	for i, name := range names {
		ids[i] = e.ensureTag(namespace, name)
	}
	return sorted(ids)
}

// updateTag is saveTag, unless that would change nothing.
func (e *editor) updateTag(old *Tag, tag Tag) (*Tag, error) {
	if old != nil && old.Name == tag.Name && bytes.Equal(old.Config, tag.Config) &&
		old.Priority == tag.Priority && slices.Equal(old.ChildIDs, tag.ChildIDs) {
		return old, e.refusal()
	}
	return e.saveTag(old, tag)
}

// saveTag stores the next version of a tag. old is nil if it is being created. A command that adds
// children must call checkCycles when it has added them all.
func (e *editor) saveTag(old *Tag, tag Tag) (*Tag, error) {
	if err := cmp.Or(e.checkRoom(), checkConfig(tag.Config)); err != nil {
		return nil, err
	}
	if len(tag.ChildIDs) > maxChildren {
		return nil, fault.New(fault.LimitExceeded, "the tag %q would hold more than %d tags", tag.Name, maxChildren)
	}
	if tag.Namespace == defaultNamespace && slices.Contains(tag.ChildIDs, tagID(e.tx, defaultNamespace, allTag)) {
		return nil, fault.New(fault.BadInput, "the tag %q is above all others, so %q cannot hold it", allTag, tag.Name)
	}
	saved := e.writeTag(old, tag)
	return saved, e.refusal()
}

func (e *editor) writeTag(old *Tag, tag Tag) *Tag {
	before := *cmp.Or(old, &Tag{})
	sameChildren := slices.Equal(before.ChildIDs, tag.ChildIDs)
	if before.Name != tag.Name || !bytes.Equal(before.Config, tag.Config) || before.Priority != tag.Priority || sameChildren {
		e.need(ConfigRight, tag.Namespace, tag.Name, tag.ID)
	}
	if !sameChildren {
		e.need(MembersRight, tag.Namespace, tag.Name, tag.ID)
		e.needToAdopt(&tag, before.ChildIDs)
	}
	if before.Name != tag.Name {
		e.denied = cmp.Or(e.denied, checkGroupName(e.tx, &tag))
	}
	if old != nil && old.Name != tag.Name {
		rights := []Right{ConfigRight}
		if len(tag.ChildIDs) > 0 || len(memberIDs(e.tx, tag.ID)) > 0 {
			rights = append(rights, MembersRight)
		}
		tag.Version = max(tag.Version, e.succeed(Target{tag.Namespace, tag.Name}, tag.ID, rights...))
	}
	below := slices.DeleteFunc(sorted(before.ChildIDs, tag.ChildIDs), func(id uint64) bool {
		return slices.Contains(before.ChildIDs, id) == slices.Contains(tag.ChildIDs, id)
	})
	tag.Version++
	change := feed.Change{Kind: TagKind, Op: feed.Created, Key: tag.key(), After: e.graph.tagDocument(&tag), Needs: ReadTags(tag.Namespace)}
	if old != nil {
		change.Op, change.Before = feed.Updated, e.graph.tagDocument(old)
	}
	var parents []*Tag // whose children have another name now
	if old != nil && old.Name != tag.Name {
		change.OldKey, parents, below = old.key(), e.graph.Parents(old), append(below, tag.ID)
	}
	mentions := make([]feed.Change, len(parents))
	for i, parent := range parents {
		e.need(MembersRight, tag.Namespace, parent.Name, parent.ID)
		mentions[i] = feed.Change{Kind: TagKind, Op: feed.Updated, Key: parent.key(), Before: e.graph.tagDocument(parent), Needs: change.Needs}
	}
	e.shifting(below, func() {
		if old != nil {
			e.unindexTag(old)
		}
		e.indexTag(&tag)
		e.record(tagHistory, tag.ID, change, Revision{
			Version: tag.Version, Name: tag.Name, Config: tag.Config,
			Priority: &tag.Priority, Tags: e.tagRefs(tag.ChildIDs, tag.Namespace),
		})
	})
	for i, parent := range parents {
		mentions[i].After = e.graph.tagDocument(parent)
		e.emit(mentions[i])
	}
	return &tag
}

func (e *editor) indexTag(tag *Tag) {
	kv.Save(e.tx, tagsKey+kv.Uint(tag.ID), tag)
	e.tx.Put(tagNamesKey+tagKey(tag.Namespace, tag.Name), []byte(kv.Uint(tag.ID)))
	for _, child := range tag.ChildIDs {
		e.tx.Put(parentsKey+kv.Uint(child)+kv.Uint(tag.ID), nil)
	}
}

func (e *editor) unindexTag(tag *Tag) {
	e.tx.Delete(tagsKey + kv.Uint(tag.ID))
	e.tx.Delete(tagNamesKey + tagKey(tag.Namespace, tag.Name))
	for _, child := range tag.ChildIDs {
		e.tx.Delete(parentsKey + kv.Uint(child) + kv.Uint(tag.ID))
	}
	delete(e.refs, tag.ID)
}

// deleteTag gives the tag's hosts and parents a revision each, so that the feed and their histories
// show what they lost.
func (e *editor) deleteTag(tag *Tag) error {
	hosts := memberIDs(e.tx, tag.ID)
	if e.isTooLarge(len(hosts)) {
		return e.deferDeletion(tag, hosts)
	}
	e.need(ConfigRight, tag.Namespace, tag.Name, tag.ID)
	if len(tag.ChildIDs) > 0 {
		e.need(MembersRight, tag.Namespace, tag.Name, tag.ID)
	}
	if err := e.link(tag, hosts, nil, false); err != nil {
		return err
	}
	return e.removeTag(tag, hosts)
}

// removeTag deletes a tag that some hosts have left for that reason. A rollback puts them back.
func (e *editor) removeTag(tag *Tag, hosts []uint64) error {
	parents := parentIDs(e.tx, tag.ID)
	if err := e.link(tag, nil, parents, false); err != nil {
		return err
	}
	change := feed.Change{Kind: TagKind, Op: feed.Deleted, Key: tag.key(), Before: e.graph.tagDocument(tag), Needs: ReadTags(tag.Namespace)}
	e.shifting(tag.ChildIDs, func() { e.unindexTag(tag) })
	tagHistory.bury(e.tx, tagKey(tag.Namespace, tag.Name), grave{ID: tag.ID, Name: tag.Name, Version: tag.Version + 1})
	e.record(tagHistory, tag.ID, change, Revision{Version: tag.Version + 1, Name: tag.Name, HostIDs: hosts, ParentIDs: parents})
	return e.refusal()
}

// link puts hosts into a tag and the tag into parents, or takes them out. It passes over any that
// no longer exist.
func (e *editor) link(tag *Tag, hosts, parents []uint64, in bool) error {
	for _, id := range hosts {
		if host := loadHostByID(e.tx, id); host != nil {
			if err := e.linkHost(tag, host, in); err != nil {
				return err
			}
		}
	}
	for _, id := range parents {
		if old := loadTagByID(e.tx, id); old != nil {
			parent := *old
			parent.ChildIDs = withOrWithout(old.ChildIDs, tag.ID, in)
			if _, err := e.updateTag(old, parent); err != nil {
				return err
			}
		}
	}
	return nil
}

// linkHost puts a host into a tag, or takes it out.
func (e *editor) linkHost(tag *Tag, old *Host, in bool) error {
	host := *old
	host.TagIDs = withOrWithout(old.TagIDs, tag.ID, in)
	_, err := e.updateHost(old, host)
	return err
}

func withOrWithout(ids []uint64, id uint64, with bool) []uint64 {
	if with {
		return sorted(ids, []uint64{id})
	}
	return without(ids, id)
}

// checkCycles fails if a cycle can be reached from a tag. It adds the tags that it has seen to
// seen, and skips those, so that checking many tags takes one walk of the graph.
func (e *editor) checkCycles(id uint64, seen map[uint64]bool) error {
	var path []string
	onPath := map[uint64]int{}
	var walk func(id uint64) error
	walk = func(id uint64) error {
		if start, ok := onPath[id]; ok {
			cycle := strings.Join(append(path[start:], path[start]), " > ")
			return fault.New(fault.BadInput, "tags cannot hold each other in a cycle: %.1000s", cycle)
		}
		if seen[id] {
			return nil
		}
		tag := loadTagByID(e.tx, id)
		seen[id], onPath[id], path = true, len(path), append(path, tag.Name)
		for _, child := range tag.ChildIDs {
			if err := walk(child); err != nil {
				return err
			}
		}
		path = path[:len(path)-1]
		delete(onPath, id)
		return nil
	}
	return walk(id)
}

// key is the tag's key in the feed.
func (t *Tag) key() string { return t.Namespace + "/" + t.Name }
