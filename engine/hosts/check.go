package hosts

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	maxNameBytes    = 253
	maxMessageBytes = 4 << 10
	maxPathBytes    = 1024
	maxListed       = 10_000 // names in one list of a command

	// Apply depends on these, so changing one takes a new format.
	maxConfigBytes = 256 << 10
	maxDirectTags  = 1000
	maxChildren    = 10_000
)

// checkName checks the name of a host, tag or namespace; what says which.
func checkName(what, name string) error {
	forbidden := func(r rune) bool { return r == '/' || unicode.IsSpace(r) || !unicode.IsGraphic(r) }
	switch {
	case name == "":
		return fault.New(fault.BadInput, "the %s name is empty", what)
	case len(name) > maxNameBytes:
		return fault.New(fault.LimitExceeded, "the %s name %s has %d bytes, and the limit is %d", what, fault.Quote(name), len(name), maxNameBytes)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, forbidden):
		return fault.New(fault.BadInput, "the %s name %s must have no white space, control character or slash", what, fault.Quote(name))
	}
	return nil
}

func checkNames(what string, names []string) error {
	if len(names) > maxListed {
		return fault.New(fault.LimitExceeded, "a list may name %d %ss, and this one names %d", maxListed, what, len(names))
	}
	for _, name := range names {
		if err := checkName(what, name); err != nil {
			return err
		}
	}
	return nil
}

func checkFullNames(names ...string) error {
	if len(names) > maxListed {
		return checkNames("tag", names)
	}
	for _, name := range names {
		if err := checkTagName(SplitName(name)); err != nil {
			return err
		}
	}
	return nil
}

func checkTagName(namespace, name string) error {
	if namespace == domain {
		return fault.New(fault.BadInput, "the namespace %q is reserved: choose another", domain)
	}
	return cmp.Or(checkName("namespace", namespace), checkName("tag", name))
}

// checkConfig accepts nil, which commands take to mean that the config stays.
func checkConfig(config json.RawMessage) error {
	switch {
	case config == nil:
	case !rawjson.IsObject(config):
		return fault.New(fault.BadInput, "config must be a JSON object, such as {ip: \"10.0.0.7\"}")
	case len(config) > maxConfigBytes:
		return fault.New(fault.LimitExceeded, "the config has %d bytes, and the limit is %d", len(config), maxConfigBytes)
	case rawjson.Depth(config) > rawjson.MaxDepth:
		return fault.New(fault.LimitExceeded, "the config nests more than %d deep", rawjson.MaxDepth)
	}
	return nil
}

func checkMessage(message string) error {
	if len(message) > maxMessageBytes {
		return fault.New(fault.LimitExceeded, "the message has %d bytes, and the limit is %d", len(message), maxMessageBytes)
	}
	return nil
}

// Edit is what every change of one host or tag may carry.
type Edit struct {
	// IfVersion makes the change a conflict unless the record is at this version; 0 means absent.
	IfVersion *int64 `cbor:"1,keyasint,omitempty"`
	Message   string `cbor:"2,keyasint,omitempty"`
}

// ChecksCaller implements engine.CallerChecker.
func (Edit) ChecksCaller() {}

func (e Edit) validate() error {
	if e.IfVersion != nil && *e.IfVersion < 0 {
		return fault.New(fault.BadInput, "ifVersion must be 0 or more")
	}
	return checkMessage(e.Message)
}

// expect checks IfVersion against a record's version, which is 0 if there is none.
func (e Edit) expect(what, name string, version int64) error {
	switch {
	case e.IfVersion == nil || *e.IfVersion == version:
		return nil
	case version == 0:
		return fault.New(fault.Conflict, "the %s %q does not exist, so it is not at version %d", what, name, *e.IfVersion)
	case *e.IfVersion == 0:
		return fault.New(fault.Conflict, "the %s %q exists already, at version %d", what, name, version)
	}
	return changed(fmt.Sprintf("the %s %q is at version %d, not %d", what, name, version, *e.IfVersion))
}

// Changed is the Reason of a conflict with a change that came between a read and a write.
const Changed = "CHANGED"

func changed(what string) error {
	return &fault.Error{Code: fault.Conflict, Reason: Changed, Message: what + ": read it again and retry"}
}

// Patch changes one path in a config.
type Patch struct {
	Path string `cbor:"1,keyasint"`
	// Value is canonical JSON, or nil to remove the key.
	Value json.RawMessage `cbor:"2,keyasint,omitempty"`
}

func (p Patch) validate() error {
	if len(p.Path) > maxPathBytes {
		return fault.New(fault.LimitExceeded, "the path has %d bytes, and the limit is %d", len(p.Path), maxPathBytes)
	}
	alone, err := rawjson.Patch(nil, p.Path, p.Value)
	return cmp.Or(err, checkConfig(alone))
}

func notFound(what, name string) error {
	return fault.New(fault.NotFound, "there is no %s %q: check the name", what, name)
}
