package hosts

import (
	"cmp"
	"encoding/json"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// HostEdit is the part that all commands on one host share. They are engine.Commands.
type HostEdit struct {
	Edit
	Name string `cbor:"3,keyasint"`
}

// Needs implements engine.Command.
func (HostEdit) Needs() access.Scope { return access.Write(domain, "") }

// Validate implements engine.Command.
func (c HostEdit) Validate() error { return cmp.Or(checkName("host", c.Name), c.validate()) }

// load returns the host, or nil, if it is at the expected version.
func (c HostEdit) load(tx *engine.Tx) (*Host, error) {
	host := loadHost(tx, c.Name)
	if host == nil {
		return nil, c.expect("host", c.Name, 0)
	}
	return host, c.expect("host", host.Name, host.Version)
}

// change saves what fn makes of a host that must exist.
func (c HostEdit) change(tx *engine.Tx, fn func(*Host) error) (*Host, error) {
	old, err := c.load(tx)
	if old == nil {
		return nil, notFound("host", c.Name)
	}
	host := *old
	if err := cmp.Or(err, fn(&host)); err != nil {
		return nil, err
	}
	return edit(tx, c.Message).updateHost(old, host)
}

// PutHost creates or changes a host. What is nil stays as it is.
type PutHost struct {
	HostEdit
	Config json.RawMessage `cbor:"4,keyasint,omitempty"`
	// Tags replace its direct tags in the namespace "tags".
	Tags []string `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (PutHost) Op() string { return "hosts.put" }

// Validate implements engine.Command.
func (c PutHost) Validate() error {
	return cmp.Or(c.HostEdit.Validate(), checkConfig(c.Config), checkNames("tag", c.Tags))
}

// Apply implements engine.Command.
func (c PutHost) Apply(tx *engine.Tx) (*Host, error) {
	old, err := c.load(tx)
	if err != nil {
		return nil, err
	}
	e := edit(tx, c.Message)
	host := e.draftHost(old, c.Name)
	if c.Config != nil {
		host.Config = c.Config
	}
	if c.Tags != nil {
		host.TagIDs = e.retag(host.TagIDs, c.Tags, true)
	}
	return e.updateHost(old, host)
}

// PatchHost changes one path in a host's config.
type PatchHost struct {
	HostEdit
	Patch Patch `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (PatchHost) Op() string { return "hosts.patch" }

// Validate implements engine.Command.
func (c PatchHost) Validate() error { return cmp.Or(c.HostEdit.Validate(), c.Patch.validate()) }

// Apply implements engine.Command.
func (c PatchHost) Apply(tx *engine.Tx) (*Host, error) {
	return c.change(tx, func(host *Host) (err error) {
		host.Config, err = rawjson.Patch(host.Config, c.Patch.Path, c.Patch.Value)
		return err
	})
}

// RenameHost gives a host another name.
type RenameHost struct {
	HostEdit
	To string `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (RenameHost) Op() string { return "hosts.rename" }

// Validate implements engine.Command.
func (c RenameHost) Validate() error { return cmp.Or(c.HostEdit.Validate(), checkName("host", c.To)) }

// Apply implements engine.Command.
func (c RenameHost) Apply(tx *engine.Tx) (*Host, error) {
	return c.change(tx, func(host *Host) error {
		if other := loadHost(tx, c.To); other != nil && other.ID != host.ID {
			return fault.New(fault.Conflict, "the host %q exists already: delete or rename it first", other.Name)
		}
		host.Name = c.To
		return nil
	})
}

// RollbackHost makes a new revision with the config and direct tags of an earlier one. It brings
// back a deleted host.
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
	g, at := hostHistory.lastGrave(tx, fold(c.Name))
	if old == nil && at == "" {
		return nil, notFound("host", c.Name)
	}
	e := edit(tx, c.Message)
	host := e.draftHost(old, g.Name)
	target, err := hostHistory.target(tx, "host", host.Name, host.ID, c.Version)
	if err != nil {
		return nil, err
	}
	host.Config, host.TagIDs = target.Config, e.revive(target.Tags, defaultNamespace)
	return e.saveHost(old, host)
}

// DeleteHost deletes a host, and reports whether there was one. Its history stays.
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
	return true, edit(tx, c.Message).deleteHost(host)
}

// CheckHost changes nothing. It is for its IfVersion, as a step of a transaction.
type CheckHost struct{ HostEdit }

// Op implements engine.Command.
func (CheckHost) Op() string { return "hosts.check" }

// Needs implements engine.Command.
func (CheckHost) Needs() access.Scope { return ReadHosts() }

// AllowedOnFullDisk implements engine.FullDiskCommand: it adds nothing.
func (CheckHost) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c CheckHost) Apply(tx *engine.Tx) (engine.None, error) {
	_, err := c.load(tx)
	return engine.None{}, err
}
