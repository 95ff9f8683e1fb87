package hostfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/graft/graft/engine/hosts"
)

// Rule is an access rule, as the GraphQL schema describes it.
type Rule struct {
	Who     string `json:"who"`
	Config  *bool  `json:"config"`
	Members *bool  `json:"members"`
	Rules   *bool  `json:"rules"`
}

// Rules are those of a record, or with no name, of a namespace.
type Rules struct {
	Namespace, Name string
	Rules           []Rule
}

// TeamName returns the team for one of HostDB's users or groups. It has underscores for white space, which a scope cannot have.
func TeamName(name string) string { return strings.Join(strings.Fields(name), "_") }

// ParsePerms reads one of HostDB's access lists in a namespace, and checks it as the server will. Each user or group in it is a team.
func ParsePerms(namespace string, value json.RawMessage) (rules []Rule, _ error) {
	command := hosts.SetRules{Target: hosts.Target{Namespace: namespace}}
	var perms map[string]map[string]string
	if json.Unmarshal(value, &perms) != nil {
		return nil, errors.New("perms must map names to the likes of {data: RW, members: RO}")
	}
	for _, who := range slices.Sorted(maps.Keys(perms)) {
		rule := Rule{Who: who}
		if !strings.Contains(who, ":") && who != "*" && who != "anonymous" {
			rule.Who = "team:" + TeamName(who)
		}
		for right, mode := range perms[who] {
			field := map[string]**bool{"data": &rule.Config, "members": &rule.Members, "perms": &rule.Rules}[right]
			if field == nil || mode != "RW" && mode != "RO" {
				return nil, fmt.Errorf("the perms of %s may have data, members and perms, each RW or RO", quote(who))
			}
			*field = new(mode == "RW")
		}
		rules, command.Rules = append(rules, rule), append(command.Rules, new(hosts.Rule(rule)))
	}
	return rules, command.Validate()
}
