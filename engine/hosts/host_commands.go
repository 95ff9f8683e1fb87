package hosts

import (
	"encoding/json"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// HostEdit is embedded by every command on a single host, and provides their common fields and methods.
type HostEdit struct {
	Edit
	Name string `cbor:"3,keyasint"`
}

// Needs implements engine.Command.
func (HostEdit) Needs() access.Scope { return access.Write(domain, "") }

// Validate implements engine.Command.
func (c HostEdit) Validate() error {
	if err := checkName("host", c.Name); err != nil {
		return err
	}
	return c.validate()
}

// load returns the host, or nil if it does not exist. If IfVersion does not match, load returns an error as well.
func (c HostEdit) load(tx *engine.Tx) (*Host, error) {
	host := loadHost(tx, c.Name)
	if host == nil {
		return nil, c.checkVersion("host", c.Name, 0)
	}
	return host, c.checkVersion("host", host.Name, host.Version)
}

// update calls modify on a copy of the host, and saves the copy. The host must exist.
func (c HostEdit) update(tx *engine.Tx, modify func(*Host) error) (*Host, error) {
	old, loadErr := c.load(tx)
	if old == nil {
		return nil, errNotFound("host", c.Name)
	}
	host := *old
	modifyErr := modify(&host)
	if loadErr != nil {
		return nil, loadErr
	}
	if modifyErr != nil {
		return nil, modifyErr
	}
	return newEditor(tx, c.Message).saveHostIfChanged(old, host)
}

// PutHost creates or changes a host. A nil field leaves that part of the host unchanged.
type PutHost struct {
	HostEdit
	// Config replaces the host's whole config.
	Config json.RawMessage `cbor:"4,keyasint,omitempty"`
	// Tags replaces the host's direct tags in the default namespace. Tags that do not exist are created.
	Tags []string `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (PutHost) Op() string { return "hosts.put" }

// Validate implements engine.Command.
func (c PutHost) Validate() error {
	if err := c.HostEdit.Validate(); err != nil {
		return err
	}
	if err := checkConfig(c.Config); err != nil {
		return err
	}
	return checkNames("tag", c.Tags)
}

// Apply implements engine.Command.
func (c PutHost) Apply(tx *engine.Tx) (*Host, error) {
	old, err := c.load(tx)
	if err != nil {
		return nil, err
	}

	e := newEditor(tx, c.Message)
	host := e.draftHost(old, c.Name)
	if c.Config != nil {
		host.Config = c.Config
	}
	if c.Tags != nil {
		host.TagIDs = e.replaceTags(host.TagIDs, c.Tags)
	}
	return e.saveHostIfChanged(old, host)
}

// PatchHost changes one path in a host's config.
type PatchHost struct {
	HostEdit
	Patch Patch `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (PatchHost) Op() string { return "hosts.patch" }

// Validate implements engine.Command.
func (c PatchHost) Validate() error {
	if err := c.HostEdit.Validate(); err != nil {
		return err
	}
	return c.Patch.validate()
}

// Apply implements engine.Command.
func (c PatchHost) Apply(tx *engine.Tx) (*Host, error) {
	return c.update(tx, func(host *Host) (err error) {
		host.Config, err = rawjson.Patch(host.Config, c.Patch.Path, c.Patch.Value)
		return err
	})
}

// RenameHost gives a host another name. The host keeps its id and its history.
type RenameHost struct {
	HostEdit
	To string `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (RenameHost) Op() string { return "hosts.rename" }

// Validate implements engine.Command.
func (c RenameHost) Validate() error {
	if err := c.HostEdit.Validate(); err != nil {
		return err
	}
	return checkName("host", c.To)
}

// Apply implements engine.Command.
func (c RenameHost) Apply(tx *engine.Tx) (*Host, error) {
	return c.update(tx, func(host *Host) error {
		other := loadHost(tx, c.To)
		if other != nil && other.ID != host.ID {
			return fault.New(fault.Conflict, "the host %q exists already: delete or rename it first", other.Name)
		}
		host.Name = c.To
		return nil
	})
}

// RollbackHost creates a new revision with the config and direct tags of an earlier version. If the host has been
// deleted, the command restores it.
type RollbackHost struct {
	HostEdit
	Version int64 `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (RollbackHost) Op() string { return "hosts.rollback" }

// Apply implements engine.Command.
func (c RollbackHost) Apply(tx *engine.Tx) (*Host, error) {
	old, err := c.load(tx)
	if err != nil {
		return nil, err
	}
	deleted, storedAt := hostHistories.newestTombstone(tx, fold(c.Name))
	if old == nil && storedAt == "" {
		return nil, errNotFound("host", c.Name)
	}

	e := newEditor(tx, c.Message)
	host := e.draftHost(old, deleted.Name)
	revision, err := hostHistories.revisionToRestore(tx, "host", host.Name, host.ID, c.Version)
	if err != nil {
		return nil, err
	}
	host.Config = revision.Config
	host.TagIDs = e.restoreTags(revision.Tags, defaultNamespace)
	return e.saveHost(old, host)
}

// DeleteHost deletes a host, and reports whether the host existed. The host's history is kept.
type DeleteHost struct{ HostEdit }

// Op implements engine.Command.
func (DeleteHost) Op() string { return "hosts.delete" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteHost) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c DeleteHost) Apply(tx *engine.Tx) (bool, error) {
	host, err := c.load(tx)
	if host == nil || err != nil {
		return false, err
	}
	return true, newEditor(tx, c.Message).deleteHost(host)
}

// CheckHost only checks IfVersion, and changes nothing. As a step of a transaction, it makes the whole transaction
// depend on the host's version.
type CheckHost struct{ HostEdit }

// Op implements engine.Command.
func (CheckHost) Op() string { return "hosts.check" }

// Needs implements engine.Command.
func (CheckHost) Needs() access.Scope { return ReadHosts() }

// AllowedOnFullDisk implements engine.FullDiskCommand, since the command stores nothing.
func (CheckHost) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c CheckHost) Apply(tx *engine.Tx) (engine.None, error) {
	_, err := c.load(tx)
	return engine.None{}, err
}
