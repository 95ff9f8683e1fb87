package hostdb

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
)

const (
	// membersPart and permsPart name the parts that a key has in addition to its config.
	membersPart = "members"
	permsPart   = "perms"
	// defaultKey stands for the namespace itself: the perms of this key are the namespace's perms.
	defaultKey = ".default"
)

// id is a parsed path of the form NAMESPACE/KEY/PART/RECORD..., or any prefix of that form.
type id struct {
	hosts.Target
	// part is membersPart or permsPart. It is empty for the key's config, whose path has no PART.
	part string
	// record is the path within the part: the names of nested fields, or one member.
	record []string
	// text is the whole path, for messages.
	text string
}

func parseID(text string) id {
	steps := strings.FieldsFunc(text, func(r rune) bool { return r == '/' })
	at := id{text: strings.Join(steps, "/")}
	if len(steps) > 0 {
		at.Namespace, steps = steps[0], steps[1:]
	}
	if len(steps) > 0 {
		at.Name, steps = steps[0], steps[1:]
	}
	if len(steps) > 0 && (steps[0] == membersPart || steps[0] == permsPart) {
		at.part, steps = steps[0], steps[1:]
	}
	at.record = steps

	if at.part == permsPart && at.Name == defaultKey {
		at.Name = ""
	}
	if at.part == permsPart && len(at.record) > 0 {
		at.record[0] = hostfile.TeamName(at.record[0])
	}
	return at
}

func (at id) isHost() bool { return at.Namespace == hosts.Namespace }

// isWhole reports whether the id names a whole config, list of members or perms, rather than a record inside.
func (at id) isWhole() bool { return len(at.record) == 0 }

func (at id) notFound() error {
	return fault.New(fault.NotFound, "%s does not exist", fault.Quote(at.text))
}

// right returns the right that the access rules must grant for a change of the id.
func (at id) right() hosts.Right {
	switch at.part {
	case membersPart:
		return hosts.MembersRight
	case permsPart:
		return hosts.RulesRight
	default:
		return hosts.ConfigRight
	}
}

// timeDigits is the number of digits of the time in a revision's text. That text is a time followed by a version, both
// in hexadecimal. Because it includes the time, a revision names a state of the whole inventory, like a HostDB commit.
const timeDigits = 11

func formatRevision(m hosts.Moment) string {
	return fmt.Sprintf("%0*x%x", timeDigits, m.UnixMilli, m.Version)
}

// parseRevision returns the zero Moment, which stands for the present, if the text is empty.
func parseRevision(text string) (hosts.Moment, error) {
	if text == "" {
		return hosts.Moment{}, nil
	}
	split := min(timeDigits, len(text))
	unixMilli, timeErr := strconv.ParseUint(text[:split], 16, 63)
	version, versionErr := strconv.ParseUint(text[split:], 16, 63)
	if timeErr != nil || versionErr != nil || unixMilli == 0 {
		return hosts.Moment{}, fault.New(fault.NotFound,
			"there is no revision %s: take one from meta=revisions", fault.Quote(text))
	}
	return hosts.Moment{UnixMilli: int64(unixMilli), Version: int64(version)}, nil
}

// valueOf returns the HostDB value that a config stores. It is the reverse of configOf.
func valueOf(config json.RawMessage) json.RawMessage {
	fields := rawjson.Merge(config)
	wrapped := fields[hostfile.ValueKey]
	if len(fields) == 1 && wrapped != "" && wrapped[0] != '{' {
		return json.RawMessage(wrapped)
	}
	return config
}

// configOf returns the config that stores a HostDB value. A config must be an object, so any other value is wrapped
// in an object with the single field hostfile.ValueKey.
func configOf(value json.RawMessage) json.RawMessage {
	switch {
	case rawjson.IsObject(value):
		return value
	case string(value) == "null":
		return json.RawMessage("{}")
	}
	return rawjson.Object{hostfile.ValueKey: string(value)}.JSON()
}

// permsOf returns access rules in HostDB's form. It is the reverse of hostfile.ParsePerms.
func permsOf(rules []*hosts.Rule) json.RawMessage {
	perms := map[string]map[string]string{}
	for _, rule := range rules {
		modes := map[string]string{}
		setMode(modes, "data", rule.Config)
		setMode(modes, "members", rule.Members)
		setMode(modes, "perms", rule.Rules)

		// A team loses its prefix, unless its bare name would be read back as something other than a team.
		who := strings.TrimPrefix(rule.Who, "team:")
		if strings.ContainsAny(who, ":*") || who == "anonymous" {
			who = rule.Who
		}
		perms[who] = modes
	}
	return rawjson.MustEncode(perms)
}

// setMode records whether a rule lets a part be written. It records nothing if the rule does not say.
func setMode(modes map[string]string, part string, writable *bool) {
	if writable == nil {
		return
	}
	modes[part] = "RO"
	if *writable {
		modes[part] = "RW"
	}
}

// perlYAML formats a value as Perl's YAML does, which starts a document with three dashes and writes null as ~.
func perlYAML(value json.RawMessage) string {
	text := string(hostfile.ToYAML(value))
	isCollection := value[0] == '{' || value[0] == '['
	switch {
	case isCollection && len(value) > len("{}"):
		return "--- \n" + text
	case string(value) == "null":
		return "--- ~\n"
	default:
		return "--- " + text
	}
}
