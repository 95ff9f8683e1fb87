package hosts

import (
	"cmp"
	"encoding/json"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// editor makes the changes of one command. Every write of a host or tag goes through an editor. That keeps the
// record, its indexes, its revisions and the feed consistent, and means that no command can bypass the access rules.
//
// The methods take the new state of a record by value, and never modify a slice in place.
//
// A failed permission check does not stop the editor at once. The editor keeps the error, and the method that saves
// or deletes the record returns it. The engine then undoes all of the command's writes.
type editor struct {
	tx *engine.Tx
	// message is stored in each revision.
	message string
	// refs caches the names of tags by id.
	refs map[uint64]TagRef
	// inventory reads and caches the graph of tags. It is replaced whenever a tag is written.
	inventory *Inventory
	// pendingErr is the first error that has not been returned yet. It comes from an access rule, from a
	// collision of tag names, or from changeBudget.
	pendingErr error
	// alreadyChecked turns off the access rules and the limit on a host's tags. The chore that continues a bulk
	// update sets it, since the original command has made those checks.
	alreadyChecked bool
}

func newEditor(tx *engine.Tx, message string) *editor {
	return &editor{tx: tx, message: message, refs: map[uint64]TagRef{}, inventory: Read(tx)}
}

// noteError keeps err for takeError, unless an earlier error is still pending. err may be nil.
func (e *editor) noteError(err error) {
	if e.pendingErr == nil {
		e.pendingErr = err
	}
}

// takeError returns and clears the pending error. It returns nil if there is none.
func (e *editor) takeError() error {
	err := e.pendingErr
	e.pendingErr = nil
	return err
}

func emptyConfig() json.RawMessage { return json.RawMessage("{}") }

// addRevision fills in a revision's operation, message, time and author, and stores it in the history of record id.
// It also adds the change to the feed.
func (e *editor) addRevision(store historyStore, id uint64, change feed.Change, revision Revision) {
	revision.Op = change.Op
	revision.Message = e.message
	revision.UnixMilli = e.tx.Now().UnixMilli()
	revision.Author = e.tx.Author()
	kv.Save(e.tx, store.revisionKey(id, revision.Version), revision)
	e.emit(change)
}

// changeBudget limits the size of one commit's changes. A subscriber must receive a commit whole, in one response,
// and could never get past a commit that is too large for that.
//
// The state machine enforces the limit, so changing it needs a new engine.Format.
var changeBudget = &engine.Budget{
	Most: 200 << 20,
	What: "200 MiB of hosts and tags to change, each counted before and after",
}

// emit adds a change to the feed, and counts its size against changeBudget.
func (e *editor) emit(change feed.Change) {
	const otherFieldsBytes = 200
	size := len(change.Before) + len(change.After) + len(change.Key) + otherFieldsBytes
	e.noteError(e.tx.Spend(changeBudget, size))
	e.tx.Emit(change)
}

// checkBudget fails if changeBudget is already exceeded. An import continues after an error, and without this check
// it would keep writing.
func (e *editor) checkBudget() error { return e.tx.Spend(changeBudget, 0) }

// tagRef returns the current namespace and name of a tag, which must exist.
func (e *editor) tagRef(id uint64) TagRef {
	ref, ok := e.refs[id]
	if !ok {
		tag := loadTagByID(e.tx, id)
		ref = TagRef{ID: id, Namespace: tag.Namespace, Name: tag.Name}
		e.refs[id] = ref
	}
	return ref
}

// tagRefs returns the tags in the form that a revision stores. A tag in impliedNamespace gets an empty Namespace.
func (e *editor) tagRefs(ids []uint64, impliedNamespace string) []TagRef {
	refs := make([]TagRef, len(ids))
	for i, id := range ids {
		ref := e.tagRef(id)
		if ref.Namespace == impliedNamespace {
			ref.Namespace = ""
		}
		refs[i] = ref
	}
	return refs
}

// restoreTags returns the sorted ids of the tags that an old revision lists. A tag that has been renamed since is
// found by its id, and a tag that has been deleted is created again.
func (e *editor) restoreTags(refs []TagRef, impliedNamespace string) []uint64 {
	ids := make([]uint64, len(refs))
	for i, ref := range refs {
		ids[i] = ref.ID
		if loadTagByID(e.tx, ref.ID) == nil {
			namespace := cmp.Or(ref.Namespace, impliedNamespace)
			ids[i] = e.ensureTag(namespace, ref.Name)
		}
	}
	return union(ids)
}
