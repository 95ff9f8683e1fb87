package hosts

import (
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// require checks that the access rules give the caller a right on a record. If they do not, the error becomes the
// editor's pending error.
func (e *editor) require(right Right, record Target, id uint64) {
	if e.alreadyChecked {
		return
	}
	e.noteError(record.checkRight(e.tx, id, e.tx.Caller(), right))
}

// requirePlacement checks that the caller may make a record a member of a tag. The record then inherits the
// tag's config, so this normally needs ConfigRight on the record.
//
// There is one exception. If the tag or its namespace has rules, they already say who chooses the tag's members, and
// they take precedence over the rules of the record's namespace. Rules on the record itself always apply.
func (e *editor) requirePlacement(tag TagRef, record Target, id uint64) {
	if record.hasRules(e.tx, id) || !e.isGovernedByRules(tag) {
		e.require(ConfigRight, record, id)
	}
}

// isGovernedByRules reports whether a tag or its namespace has access rules.
func (e *editor) isGovernedByRules(tag TagRef) bool {
	target := tag.target()
	return target.hasRules(e.tx, tag.ID) || target.hasRules(e.tx, wholeNamespace)
}

// requireChildPlacement calls requirePlacement for each child that a tag gains, and for every tag and host under
// those children.
func (e *editor) requireChildPlacement(tag *Tag, oldChildren []uint64) {
	if e.tx.Caller().May(access.Admin) {
		return
	}
	parent := TagRef{ID: tag.ID, Namespace: tag.Namespace, Name: tag.Name}
	gained := slices.DeleteFunc(slices.Clone(tag.ChildIDs), func(id uint64) bool {
		return slices.Contains(oldChildren, id)
	})
	for _, descendantID := range reachable(gained, e.inventory.childIDs) {
		descendant := e.inventory.tag(descendantID)
		e.requirePlacement(parent, descendant.target(), descendantID)
		for _, hostID := range memberIDs(e.tx, descendantID) {
			host := loadHostByID(e.tx, hostID)
			e.requirePlacement(parent, host.target(), hostID)
		}
	}
}

// takeOverName is called when record id is renamed, in case the new name last belonged to a deleted record. It returns
// the deleted record's last version, or 0 if there is no such record.
//
// The deleted record's rules must give the caller each of the listed rights. Those rules are then copied to the renamed
// record, unless it has rules of its own. So check the rights on the renamed record before calling takeOverName.
func (e *editor) takeOverName(newName Target, id uint64, rights ...Right) (lastVersion int64) {
	deleted := Read(e.tx).History(newName)
	if deleted.id == 0 {
		return 0
	}
	for _, right := range rights {
		e.require(right, newName, deleted.id)
	}
	rules := newName.rules(e.tx, deleted.id)
	if rules != nil && !newName.hasRules(e.tx, id) {
		kv.Save(e.tx, newName.rulesKey(id), rules)
	}
	return deleted.lastVersion
}
