package hosts

import (
	"encoding/json"
	"fmt"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Edit is embedded by every command that changes one host or one tag. Both its fields are optional.
type Edit struct {
	// IfVersion, if set, makes the command fail with a conflict unless the record is at this version.
	// Version 0 means that the record must not exist.
	IfVersion *int64 `cbor:"1,keyasint,omitempty"`
	// Message is stored in the revisions that the command creates, like a commit message.
	Message string `cbor:"2,keyasint,omitempty"`
}

// ChecksCaller implements engine.CallerChecker.
func (Edit) ChecksCaller() {}

func (e Edit) validate() error {
	if e.IfVersion != nil && *e.IfVersion < 0 {
		return fault.New(fault.BadInput, "ifVersion must be 0 or more")
	}
	return checkMessage(e.Message)
}

// checkVersion compares IfVersion with a record's current version, which is 0 if the record does not exist.
func (e Edit) checkVersion(noun, name string, version int64) error {
	if e.IfVersion == nil || *e.IfVersion == version {
		return nil
	}
	expected := *e.IfVersion
	if version == 0 {
		return fault.New(fault.Conflict, "the %s %q does not exist, so it is not at version %d", noun, name, expected)
	}
	if expected == 0 {
		return fault.New(fault.Conflict, "the %s %q exists already, at version %d", noun, name, version)
	}
	return errChanged(fmt.Sprintf("the %s %q is at version %d, not %d", noun, name, version, expected))
}

// Patch sets or removes the value at one path in a config.
type Patch struct {
	// Path is a dotted path, such as "network.gateway".
	Path string `cbor:"1,keyasint"`
	// Value is canonical JSON, or nil to remove the key.
	Value json.RawMessage `cbor:"2,keyasint,omitempty"`
}

func (p Patch) validate() error {
	if len(p.Path) > maxPathBytes {
		return fault.New(fault.LimitExceeded, "the path has %d bytes, and the limit is %d", len(p.Path), maxPathBytes)
	}
	// Patching an empty config shows whether the path is valid, and whether the patch alone exceeds a limit.
	config, err := rawjson.Patch(nil, p.Path, p.Value)
	if err != nil {
		return err
	}
	return checkConfig(config)
}

// Changed is the fault.Error.Reason of a conflict in which someone else has changed the data since the caller
// read it.
const Changed = "CHANGED"

func errChanged(problem string) error {
	return &fault.Error{Code: fault.Conflict, Reason: Changed, Message: problem + ": read it again and retry"}
}

func errNotFound(noun, name string) error {
	return fault.New(fault.NotFound, "there is no %s %q: check the name", noun, name)
}
