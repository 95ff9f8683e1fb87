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

// The parts of a key beside its config, and the key whose perms are those of its namespace.
const membersPart, permsPart, defaultKey = "members", "perms", ".default"

// id is NAMESPACE/KEY/PART/RECORD..., or any start of that. The part may be left out.
type id struct {
	hosts.Target
	part   string
	record []string
	text   string
}

func parseID(text string) id {
	steps := strings.FieldsFunc(text, func(r rune) bool { return r == '/' })
	at := id{text: strings.Join(steps, "/")}
	for _, field := range []*string{&at.Namespace, &at.Name} {
		if len(steps) > 0 {
			*field, steps = steps[0], steps[1:]
		}
	}
	if len(steps) > 0 && (steps[0] == membersPart || steps[0] == permsPart) {
		at.part, steps = steps[0], steps[1:]
	}
	if at.record = steps; at.part == permsPart && at.Name == defaultKey {
		at.Name = ""
	}
	if at.part == permsPart && len(at.record) > 0 {
		at.record[0] = hostfile.TeamName(at.record[0])
	}
	return at
}

func (at id) isHost() bool { return at.Namespace == hosts.Namespace }

func (at id) missing() error {
	return fault.New(fault.NotFound, "%s does not exist", fault.Quote(at.text))
}

func (at id) right() hosts.Right {
	return map[string]hosts.Right{"": hosts.ConfigRight, membersPart: hosts.MembersRight, permsPart: hosts.RulesRight}[at.part]
}

// A revision is a time and a version in hexadecimal, and so names a state of the whole inventory, as a commit does.
const timeDigits = 11

func formatRevision(m hosts.Moment) string {
	return fmt.Sprintf("%0*x%x", timeDigits, m.UnixMilli, m.Version)
}

func parseRevision(text string) (m hosts.Moment, _ error) {
	if text == "" {
		return m, nil
	}
	at, timeErr := strconv.ParseUint(text[:min(timeDigits, len(text))], 16, 63)
	version, versionErr := strconv.ParseUint(text[min(timeDigits, len(text)):], 16, 63)
	if timeErr != nil || versionErr != nil || at == 0 {
		return m, fault.New(fault.NotFound, "there is no revision %s: take one from meta=revisions", fault.Quote(text))
	}
	return hosts.Moment{UnixMilli: int64(at), Version: int64(version)}, nil
}

// valueOf returns what a config stands for, and configOf the reverse.
func valueOf(config json.RawMessage) json.RawMessage {
	if fields := rawjson.Merge(config); len(fields) == 1 && fields[hostfile.ValueKey] != "" && fields[hostfile.ValueKey][0] != '{' {
		return json.RawMessage(fields[hostfile.ValueKey])
	}
	return config
}

func configOf(value json.RawMessage) json.RawMessage {
	switch {
	case rawjson.IsObject(value):
		return value
	case string(value) == "null":
		return json.RawMessage("{}")
	}
	return rawjson.Object{hostfile.ValueKey: string(value)}.JSON()
}

// permsOf is the reverse of inventory.ParsePerms.
func permsOf(rules []*hosts.Rule) json.RawMessage {
	perms := map[string]map[string]string{}
	for _, rule := range rules {
		modes := map[string]string{}
		for right, allowed := range map[string]*bool{"data": rule.Config, "members": rule.Members, "perms": rule.Rules} {
			if allowed != nil {
				modes[right] = map[bool]string{true: "RW", false: "RO"}[*allowed]
			}
		}
		if team := strings.TrimPrefix(rule.Who, "team:"); strings.ContainsAny(team, ":*") || team == "anonymous" {
			perms[rule.Who] = modes
		} else {
			perms[team] = modes
		}
	}
	return rawjson.MustEncode(perms)
}

// dump writes YAML as Perl does, which starts a document with its dashes.
func dump(value json.RawMessage) string {
	text := string(hostfile.ToYAML(value))
	if (value[0] == '{' || value[0] == '[') && len(value) > len("{}") {
		return "--- \n" + text
	}
	return "--- " + strings.Replace(text, "null\n", "~\n", map[bool]int{true: 1}[value[0] == 'n'])
}
