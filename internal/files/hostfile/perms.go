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

// Rules are the access rules of one host or tag. If Name is empty, they are the rules of the whole namespace.
type Rules struct {
	Namespace, Name string
	Rules           []Rule
}

// TeamName returns the name of the Graft team that stands for a HostDB user or group. White space becomes underscores,
// because a team is named in a scope, and a scope cannot contain white space.
func TeamName(name string) string { return strings.Join(strings.Fields(name), "_") }

// ParsePerms converts a HostDB access list, such as {"ops": {"data": "RW"}}, to rules for a namespace, and validates
// the rules as the server will. Each user or group in the list becomes a team.
func ParsePerms(namespace string, value json.RawMessage) ([]Rule, error) {
	var perms map[string]map[string]string
	if err := json.Unmarshal(value, &perms); err != nil {
		return nil, errors.New("perms must map names to the likes of {data: RW, members: RO}")
	}

	var rules []Rule
	command := hosts.SetRules{Target: hosts.Target{Namespace: namespace}}
	for _, who := range slices.Sorted(maps.Keys(perms)) {
		rule, ok := ruleOf(who, perms[who])
		if !ok {
			return nil, fmt.Errorf("the perms of %s may have data, members and perms, each RW or RO", quote(who))
		}
		rules = append(rules, rule)
		command.Rules = append(command.Rules, new(hosts.Rule(rule)))
	}
	return rules, command.Validate()
}

// ruleOf converts one entry of a HostDB access list. It reports false if a right or a mode is unknown.
func ruleOf(who string, modes map[string]string) (_ Rule, ok bool) {
	rule := Rule{Who: who}
	isGraftName := strings.Contains(who, ":") || who == "*" || who == "anonymous"
	if !isGraftName {
		rule.Who = "team:" + TeamName(who)
	}

	for right, mode := range modes {
		if mode != "RW" && mode != "RO" {
			return Rule{}, false
		}
		writable := new(mode == "RW")
		switch right {
		case "data":
			rule.Config = writable
		case "members":
			rule.Members = writable
		case "perms":
			rule.Rules = writable
		default:
			return Rule{}, false
		}
	}
	return rule, true
}
