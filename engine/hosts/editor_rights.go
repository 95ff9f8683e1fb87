package hosts

import (
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// needToPutUnder checks that a record may be put under a tag, whose config then reaches it. The rules of the record's
// namespace give way if the tag has rules, which say who chooses its members. The record's own never do.
func (e *editor) needToPutUnder(tag TagRef, record Target, id uint64) {
	holder := Target{tag.Namespace, tag.Name}
	if record.hasRules(e.tx, id) || !holder.hasRules(e.tx, tag.ID) && !holder.hasRules(e.tx, 0) {
		e.need(ConfigRight, record.Namespace, record.Name, id)
	}
}

// needToAdopt is needToPutUnder for the children that a tag gains, and for all tags and hosts below those.
func (e *editor) needToAdopt(tag *Tag, had []uint64) {
	if e.tx.Caller().May(access.Admin) {
		return
	}
	holder := TagRef{ID: tag.ID, Namespace: tag.Namespace, Name: tag.Name}
	gained := slices.DeleteFunc(slices.Clone(tag.ChildIDs), func(id uint64) bool { return slices.Contains(had, id) })
	for _, below := range closure(gained, func(id uint64) []uint64 { return e.graph.tag(id).ChildIDs }) {
		e.needToPutUnder(holder, Target{tag.Namespace, e.graph.tag(below).Name}, below)
		for _, id := range memberIDs(e.tx, below) {
			e.needToPutUnder(holder, Target{Namespace, loadHostByID(e.tx, id).Name}, id)
		}
	}
}

// succeed lets a record be renamed to a name that may have been deleted, and returns the last version under that name.
// The deleted record's rules must give the rights, and pass to the renamed one unless that has its own. So check those first.
func (e *editor) succeed(name Target, id uint64, rights ...Right) (version int64) {
	deleted := Read(e.tx).Trail(name)
	if deleted.id == 0 {
		return 0
	}
	for _, right := range rights {
		e.need(right, name.Namespace, name.Name, deleted.id)
	}
	if rules := name.rules(e.tx, deleted.id); rules != nil && !name.hasRules(e.tx, id) {
		kv.Save(e.tx, name.rulesKey(id), rules)
	}
	return deleted.last
}
