package hosts

import (
	"encoding/json"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// TagEdit is embedded by every command on a single tag, and provides their common fields and methods.
type TagEdit struct {
	Edit
	Namespace string `cbor:"3,keyasint"`
	Name      string `cbor:"4,keyasint"`
}

// Needs implements engine.Command.
func (c TagEdit) Needs() access.Scope { return access.Write(domain, c.Namespace) }

// Validate implements engine.Command.
func (c TagEdit) Validate() error {
	if err := checkTagName(c.Namespace, c.Name); err != nil {
		return err
	}
	return c.validate()
}

// load returns the tag, or nil if it does not exist. If a bulk update of the tag is running, or IfVersion does not
// match, load returns an error as well.
func (c TagEdit) load(tx *engine.Tx) (*Tag, error) {
	tag := loadTag(tx, c.Namespace, c.Name)
	if tag == nil {
		return nil, c.checkVersion("tag", c.Name, 0)
	}
	if err := checkNoBulkUpdate(tx, tag); err != nil {
		return tag, err
	}
	return tag, c.checkVersion("tag", c.Name, tag.Version)
}

// update calls modify on a copy of the tag, and saves the copy. The tag must exist.
func (c TagEdit) update(tx *engine.Tx, modify func(*Tag) error) (*Tag, error) {
	old, loadErr := c.load(tx)
	if old == nil {
		return nil, errNotFound("tag", c.Namespace+"/"+c.Name)
	}
	tag := *old
	modifyErr := modify(&tag)
	if loadErr != nil {
		return nil, loadErr
	}
	if modifyErr != nil {
		return nil, modifyErr
	}
	return newEditor(tx, c.Message).saveTagIfChanged(old, tag)
}

// PutTag creates or changes a tag. A nil field leaves that part of the tag unchanged.
type PutTag struct {
	TagEdit
	// Config replaces the tag's whole config.
	Config   json.RawMessage `cbor:"5,keyasint,omitempty"`
	Priority *int32          `cbor:"6,keyasint,omitempty"`
	// Children replaces the tag's child tags. Tags that do not exist are created.
	Children []string `cbor:"7,keyasint"`
	// Hosts replaces the tag's direct hosts. AddHosts is applied after Hosts, and RemoveHosts is applied last.
	Hosts       []string `cbor:"8,keyasint"`
	AddHosts    []string `cbor:"9,keyasint,omitempty"`
	RemoveHosts []string `cbor:"10,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutTag) Op() string { return "hosts.putTag" }

// Validate implements engine.Command.
func (c PutTag) Validate() error {
	changesHosts := c.Hosts != nil || len(c.AddHosts) > 0 || len(c.RemoveHosts) > 0
	if changesHosts && isAllTag(c.Namespace, c.Name) {
		return fault.New(fault.BadInput, "the tag %q holds every host by itself: leave its hosts out", allTag)
	}
	if err := c.TagEdit.Validate(); err != nil {
		return err
	}
	if err := checkConfig(c.Config); err != nil {
		return err
	}
	if err := checkNames("tag", c.Children); err != nil {
		return err
	}
	for _, hosts := range [][]string{c.Hosts, c.AddHosts, c.RemoveHosts} {
		if err := checkNames("host", hosts); err != nil {
			return err
		}
	}
	return nil
}

// Apply implements engine.Command.
func (c PutTag) Apply(tx *engine.Tx) (*Tag, error) {
	old, err := c.load(tx)
	if err != nil {
		return nil, err
	}

	e := newEditor(tx, c.Message)
	tag := e.draftTag(old, c.Namespace, c.Name)
	if c.Config != nil {
		tag.Config = c.Config
	}
	if c.Priority != nil {
		tag.Priority = *c.Priority
	}
	if c.Children != nil {
		tag.ChildIDs = e.ensureTags(c.Namespace, c.Children)
	}
	saved, err := e.saveTagIfChanged(old, tag)
	if err != nil {
		return nil, err
	}

	leaving, joining, err := c.resolveHosts(tx, saved)
	if err != nil {
		return nil, err
	}
	if err := e.checkCycles(tag.ID, map[uint64]bool{}); err != nil {
		return nil, err
	}
	return saved, e.changeMembers(saved, leaving, joining, nil)
}

// resolveHosts turns Hosts, AddHosts and RemoveHosts into two lists of ids. The leaving hosts must end up outside the
// tag, and the joining hosts inside it. Some of them may already be where they belong.
func (c PutTag) resolveHosts(tx *engine.Tx, tag *Tag) (leaving, joining []uint64, err error) {
	var affected []uint64
	if c.Hosts != nil {
		affected = memberIDs(tx, tag.ID)
	}
	wanted := map[uint64]bool{}
	for _, name := range slices.Concat(c.Hosts, c.AddHosts) {
		host := loadHost(tx, name)
		if host == nil {
			return nil, nil, errNotFound("host", name)
		}
		affected = append(affected, host.ID)
		wanted[host.ID] = true
	}
	for _, name := range c.RemoveHosts {
		host := loadHost(tx, name)
		if host == nil {
			continue
		}
		affected = append(affected, host.ID)
		wanted[host.ID] = false
	}

	for _, id := range union(affected) {
		if wanted[id] {
			joining = append(joining, id)
		} else {
			leaving = append(leaving, id)
		}
	}
	return leaving, joining, nil
}

// PatchTag changes one path in a tag's config.
type PatchTag struct {
	TagEdit
	Patch Patch `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (PatchTag) Op() string { return "hosts.patchTag" }

// Validate implements engine.Command.
func (c PatchTag) Validate() error {
	if err := c.TagEdit.Validate(); err != nil {
		return err
	}
	return c.Patch.validate()
}

// Apply implements engine.Command.
func (c PatchTag) Apply(tx *engine.Tx) (*Tag, error) {
	return c.update(tx, func(tag *Tag) (err error) {
		tag.Config, err = rawjson.Patch(tag.Config, c.Patch.Path, c.Patch.Value)
		return err
	})
}

// RenameTag gives a tag another name in the same namespace. The tag keeps its id and its history.
type RenameTag struct {
	TagEdit
	To string `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (RenameTag) Op() string { return "hosts.renameTag" }

// Validate implements engine.Command.
func (c RenameTag) Validate() error {
	if isAllTag(c.Namespace, c.Name) || isAllTag(c.Namespace, c.To) {
		return fault.New(fault.BadInput, "the name %q stands for every host, so no tag can be renamed from or to it",
			allTag)
	}
	if err := c.TagEdit.Validate(); err != nil {
		return err
	}
	return checkName("tag", c.To)
}

// Apply implements engine.Command.
func (c RenameTag) Apply(tx *engine.Tx) (*Tag, error) {
	return c.update(tx, func(tag *Tag) error {
		otherID := tagID(tx, c.Namespace, c.To)
		if otherID != 0 && otherID != tag.ID {
			return fault.New(fault.Conflict, "the tag %q exists already: delete or rename it first", c.To)
		}
		tag.Name = c.To
		return nil
	})
}

// RollbackTag creates a new revision with the config, priority and children of an earlier version. If the tag has
// been deleted, the command restores it, with the hosts and parents that it had at its deletion.
type RollbackTag struct {
	TagEdit
	Version int64 `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (RollbackTag) Op() string { return "hosts.rollbackTag" }

// Apply implements engine.Command.
func (c RollbackTag) Apply(tx *engine.Tx) (*Tag, error) {
	old, err := c.load(tx)
	if err != nil {
		return nil, err
	}

	e := newEditor(tx, c.Message)
	tag := e.draftTag(old, c.Namespace, c.Name)
	latest := tagHistories.revision(tx, tag.ID, tag.Version)
	if latest == nil {
		return nil, errNotFound("tag", tag.qualifiedName())
	}
	revision, err := tagHistories.revisionToRestore(tx, "tag", tag.Name, tag.ID, c.Version)
	if err != nil {
		return nil, err
	}
	tag.Config = revision.Config
	tag.Priority = *revision.Priority
	tag.ChildIDs = e.restoreTags(revision.Tags, tag.Namespace)
	saved, err := e.saveTag(old, tag)
	if err != nil {
		return nil, err
	}

	// The latest revision lists hosts and parents only if it is a deletion.
	membersErr := e.changeMembers(saved, nil, latest.HostIDs, latest.ParentIDs)
	cycleErr := e.checkCycles(tag.ID, map[uint64]bool{})
	if membersErr != nil {
		return saved, membersErr
	}
	return saved, cycleErr
}

// DeleteTag deletes a tag, and reports whether the tag existed. The tag's history is kept.
type DeleteTag struct{ TagEdit }

// Op implements engine.Command.
func (DeleteTag) Op() string { return "hosts.deleteTag" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteTag) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c DeleteTag) Apply(tx *engine.Tx) (bool, error) {
	tag, err := c.load(tx)
	if tag == nil || err != nil {
		return false, err
	}
	return true, newEditor(tx, c.Message).deleteTag(tag)
}
