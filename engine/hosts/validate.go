package hosts

import (
	"encoding/json"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	maxNameBytes    = 253
	maxMessageBytes = 4 << 10
	maxPathBytes    = 1024
	// maxListLength limits each list of names or items in a command.
	maxListLength = 10_000
)

// The state machine enforces these limits when it applies a command, so changing one needs a new engine.Format.
const (
	maxConfigBytes = 256 << 10
	maxDirectTags  = 1000
	maxChildren    = 10_000
)

// checkName validates a name. noun is "host", "tag" or "namespace", for the error message.
func checkName(noun, name string) error {
	switch {
	case name == "":
		return fault.New(fault.BadInput, "the %s name is empty", noun)
	case len(name) > maxNameBytes:
		return fault.New(fault.LimitExceeded, "the %s name %s has %d bytes, and the limit is %d",
			noun, fault.Quote(name), len(name), maxNameBytes)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, isForbiddenInName):
		return fault.New(fault.BadInput, "the %s name %s must have no white space, control character or slash",
			noun, fault.Quote(name))
	}
	return nil
}

func isForbiddenInName(r rune) bool { return r == '/' || unicode.IsSpace(r) || !unicode.IsGraphic(r) }

// checkNames validates the length of a list, and each name in the list.
func checkNames(noun string, names []string) error {
	if err := checkListLength(noun, names); err != nil {
		return err
	}
	for _, name := range names {
		if err := checkName(noun, name); err != nil {
			return err
		}
	}
	return nil
}

func checkListLength(noun string, names []string) error {
	if len(names) > maxListLength {
		return fault.New(fault.LimitExceeded, "a list may name %d %ss, and this one names %d",
			maxListLength, noun, len(names))
	}
	return nil
}

// checkFullNames validates a list of tag names, each of which may start with a namespace and a slash.
func checkFullNames(names []string) error {
	if err := checkListLength("tag", names); err != nil {
		return err
	}
	for _, name := range names {
		if err := checkTagName(SplitName(name)); err != nil {
			return err
		}
	}
	return nil
}

func checkTagName(namespace, name string) error {
	if namespace == Namespace {
		return fault.New(fault.BadInput, "the namespace %q is reserved: choose another", Namespace)
	}
	if err := checkName("namespace", namespace); err != nil {
		return err
	}
	return checkName("tag", name)
}

// checkGroupName fails if the tag would have the same Ansible group name as another tag. A group's name is the
// tag's full name with the slash replaced by an underscore, so "dc/x" collides with "dc_x".
func checkGroupName(r kv.Reader, tag *Tag) error {
	group := strings.Replace(tag.FullName(), "/", "_", 1)

	// Any underscore in the group's name could be where another tag's namespace ends.
	candidates := []string{group}
	for i, char := range group {
		if char == '_' && group[:i] != defaultNamespace {
			candidates = append(candidates, group[:i]+"/"+group[i+1:])
		}
	}

	for _, candidate := range candidates {
		namespace, name := SplitName(candidate)
		id := tagID(r, namespace, name)
		if id != 0 && id != tag.ID {
			return fault.New(fault.BadInput,
				"the tags %q and %q would both be the group %q in Ansible: choose another name",
				tag.FullName(), candidate, group)
		}
	}
	return nil
}

// checkConfig validates the config of a host or tag. nil is valid: in a command it leaves the config unchanged.
func checkConfig(config json.RawMessage) error {
	switch {
	case config == nil:
		return nil
	case !rawjson.IsObject(config):
		return fault.New(fault.BadInput, "config must be a JSON object, such as {ip: \"10.0.0.7\"}")
	case len(config) > maxConfigBytes:
		return fault.New(fault.LimitExceeded, "the config has %d bytes, and the limit is %d",
			len(config), maxConfigBytes)
	case rawjson.Depth(config) > rawjson.MaxDepth:
		return fault.New(fault.LimitExceeded, "the config nests more than %d deep", rawjson.MaxDepth)
	}
	return nil
}

func checkMessage(message string) error {
	if len(message) > maxMessageBytes {
		return fault.New(fault.LimitExceeded, "the message has %d bytes, and the limit is %d",
			len(message), maxMessageBytes)
	}
	return nil
}
