package hosts

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// TagEdit is the part that all commands on one tag share. They are engine.Commands.
type TagEdit struct {
	Edit
	Namespace string `cbor:"3,keyasint"`
	Name      string `cbor:"4,keyasint"`
}

// Needs implements engine.Command.
func (c TagEdit) Needs() access.Scope { return access.Write(domain, c.Namespace) }

// Validate implements engine.Command.
func (c TagEdit) Validate() error { return cmp.Or(checkTagName(c.Namespace, c.Name), c.validate()) }

// load returns the tag, or nil, if it is at the expected version.
func (c TagEdit) load(tx *engine.Tx) (*Tag, error) {
	tag := loadTag(tx, c.Namespace, c.Name)
	if tag == nil {
		return nil, c.expect("tag", c.Name, 0)
	}
	if err := checkNotRelinking(tx, tag); err != nil {
		return tag, err
	}
	return tag, c.expect("tag", c.Name, tag.Version)
}

// change saves what fn makes of a tag that must exist.
func (c TagEdit) change(tx *engine.Tx, fn func(*Tag) error) (*Tag, error) {
	old, err := c.load(tx)
	if old == nil {
		return nil, notFound("tag", c.Namespace+"/"+c.Name)
	}
	tag := *old
	if err := cmp.Or(err, fn(&tag)); err != nil {
		return nil, err
	}
	return edit(tx, c.Message).updateTag(old, tag)
}

// PutTag creates or changes a tag. What is nil stays as it is.
type PutTag struct {
	TagEdit
	Config   json.RawMessage `cbor:"5,keyasint,omitempty"`
	Priority *int32          `cbor:"6,keyasint,omitempty"`
	Children []string        `cbor:"7,keyasint"`
	// Hosts replace its direct hosts. AddHosts and then RemoveHosts apply after that.
	Hosts       []string `cbor:"8,keyasint"`
	AddHosts    []string `cbor:"9,keyasint,omitempty"`
	RemoveHosts []string `cbor:"10,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutTag) Op() string { return "hosts.putTag" }

// Validate implements engine.Command.
func (c PutTag) Validate() error {
	if isAll(c.Namespace, c.Name) && (c.Hosts != nil || len(c.AddHosts)+len(c.RemoveHosts) > 0) {
		return fault.New(fault.BadInput, "the tag %q holds every host by itself: leave its hosts out", allTag)
	}
	return cmp.Or(c.TagEdit.Validate(), checkConfig(c.Config), checkNames("tag", c.Children),
		checkNames("host", c.Hosts), checkNames("host", c.AddHosts), checkNames("host", c.RemoveHosts))
}

// Apply implements engine.Command.
func (c PutTag) Apply(tx *engine.Tx) (*Tag, error) {
	old, err := c.load(tx)
	if err != nil {
		return nil, err
	}
	e := edit(tx, c.Message)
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
	saved, err := e.updateTag(old, tag)
	if err != nil {
		return nil, err
	}
	in, out, err := c.moves(tx, saved)
	if err != nil {
		return nil, err
	}
	if err := e.checkCycles(tag.ID, map[uint64]bool{}); err != nil {
		return nil, err
	}
	return saved, e.relink(saved, out, in, nil)
}

// moves returns the hosts that must end up in the tag, and those that must end up outside it.
func (c PutTag) moves(tx *engine.Tx, tag *Tag) (in, out []uint64, err error) {
	wanted := map[uint64]bool{}
	var affected []uint64
	if c.Hosts != nil {
		affected = memberIDs(tx, tag.ID)
	}
	for _, name := range slices.Concat(c.Hosts, c.AddHosts) {
		host := loadHost(tx, name)
		if host == nil {
			return nil, nil, notFound("host", name)
		}
		affected, wanted[host.ID] = append(affected, host.ID), true
	}
	for _, name := range c.RemoveHosts {
		if host := loadHost(tx, name); host != nil {
			affected, wanted[host.ID] = append(affected, host.ID), false
		}
	}
	for _, id := range sorted(affected) {
		if wanted[id] {
			in = append(in, id)
		} else {
			out = append(out, id)
		}
	}
	return in, out, nil
}

// PatchTag changes one path in a tag's config.
type PatchTag struct {
	TagEdit
	Patch Patch `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (PatchTag) Op() string { return "hosts.patchTag" }

// Validate implements engine.Command.
func (c PatchTag) Validate() error { return cmp.Or(c.TagEdit.Validate(), c.Patch.validate()) }

// Apply implements engine.Command.
func (c PatchTag) Apply(tx *engine.Tx) (*Tag, error) {
	return c.change(tx, func(tag *Tag) (err error) {
		tag.Config, err = rawjson.Patch(tag.Config, c.Patch.Path, c.Patch.Value)
		return err
	})
}

// RenameTag gives a tag another name in its namespace.
type RenameTag struct {
	TagEdit
	To string `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (RenameTag) Op() string { return "hosts.renameTag" }

// Validate implements engine.Command.
func (c RenameTag) Validate() error {
	if isAll(c.Namespace, c.Name) || isAll(c.Namespace, c.To) {
		return fault.New(fault.BadInput, "the name %q stands for every host, so no tag can be renamed from or to it", allTag)
	}
	return cmp.Or(c.TagEdit.Validate(), checkName("tag", c.To))
}

// Apply implements engine.Command.
func (c RenameTag) Apply(tx *engine.Tx) (*Tag, error) {
	return c.change(tx, func(tag *Tag) error {
		if other := tagID(tx, c.Namespace, c.To); other != 0 && other != tag.ID {
			return fault.New(fault.Conflict, "the tag %q exists already: delete or rename it first", c.To)
		}
		tag.Name = c.To
		return nil
	})
}

// RollbackTag makes a new revision with the config, priority and children of an earlier one. It
// brings back a deleted tag with the hosts and parents that it had when it was deleted.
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
	e := edit(tx, c.Message)
	tag := e.draftTag(old, c.Namespace, c.Name)
	last := tagHistory.revision(tx, tag.ID, tag.Version)
	if last == nil {
		return nil, notFound("tag", tag.key())
	}
	target, err := tagHistory.target(tx, "tag", tag.Name, tag.ID, c.Version)
	if err != nil {
		return nil, err
	}
	tag.Config, tag.Priority, tag.ChildIDs = target.Config, *target.Priority, e.revive(target.Tags, tag.Namespace)
	saved, err := e.saveTag(old, tag)
	if err != nil {
		return nil, err
	}
	return saved, cmp.Or(e.relink(saved, nil, last.HostIDs, last.ParentIDs), e.checkCycles(tag.ID, map[uint64]bool{}))
}

// DeleteTag deletes a tag, and reports whether there was one. Its history stays.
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
	return true, edit(tx, c.Message).deleteTag(tag)
}
