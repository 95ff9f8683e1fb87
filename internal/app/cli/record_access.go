package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
)

type accessCommand[K recordKind] struct {
	Name   string   `arg:"" optional:"" help:"The ${record}'s name. Leave it out for all hosts, or for all tags of the default namespace. Write NAMESPACE/ for all tags of another namespace."`
	Who    string   `help:"Whose rule to change: an account's e-mail address, account:ID, key:ID, team:NAME, anonymous, or * for everyone."`
	Allow  []string `enum:"config,members,rules" placeholder:"RIGHT" help:"The rights to grant: config (change the ${record} itself), members (change what a tag contains) or rules (change these rules)."`
	Deny   []string `enum:"config,members,rules" placeholder:"RIGHT" help:"The rights to deny: config, members or rules."`
	Remove bool     `help:"Remove the rule for --who."`
	tenantFlag
	output
	remote
}

const ruleFields = "{ who config members rules }"

// fetchAccessRules returns the rules of the record or namespace that target names, without inherited rules.
func fetchAccessRules(ctx context.Context, to connector, target hostfile.Rules) ([]hostfile.Rule, error) {
	const query = `query ($namespace: String!, $name: String) {
		hostAccessRules(namespace: $namespace, name: $name) ` + ruleFields + `
	}`
	return call[[]hostfile.Rule](ctx, to, query, client.Variables{"namespace": target.Namespace, "name": target.Name})
}

// setAccessRules replaces all rules of a record or namespace, and returns the rules as the server has stored them.
func setAccessRules(ctx context.Context, to connector, target hostfile.Rules) ([]hostfile.Rule, error) {
	const mutation = `mutation ($namespace: String!, $name: String, $rules: [HostAccessRuleInput!]!) {
		setHostAccessRules(namespace: $namespace, name: $name, rules: $rules) ` + ruleFields + `
	}`
	return call[[]hostfile.Rule](ctx, to, mutation, client.Variables{
		"namespace": target.Namespace,
		"name":      target.Name,
		"rules":     nonNil(target.Rules),
	})
}

func (c accessCommand[K]) Run(ctx context.Context) error {
	if err := c.checkFlags(); err != nil {
		return err
	}
	target := hostfile.Rules{Namespace: hosts.Namespace, Name: c.Name}
	if !isHost[K]() {
		target.Namespace, target.Name = hosts.SplitName(c.Name)
	}

	rules, err := fetchAccessRules(ctx, c.remote, target)
	if err != nil {
		return err
	}
	if c.Who == "" {
		return c.printRules(rules)
	}

	who, err := c.resolveWho(ctx)
	if err != nil {
		return err
	}
	target.Rules = c.changeRule(rules, who)
	rules, err = setAccessRules(ctx, c.remote, target)
	if err != nil {
		return err
	}
	return c.printRules(rules)
}

func (c accessCommand[K]) checkFlags() error {
	setsRights := len(c.Allow) > 0 || len(c.Deny) > 0
	changesRule := setsRights || c.Remove
	hasWho := c.Who != ""
	if changesRule != hasWho {
		return errors.New("to change a rule, give --who with --allow, --deny or --remove")
	}
	for _, right := range c.Allow {
		if slices.Contains(c.Deny, right) {
			return fmt.Errorf("%s is in both --allow and --deny: choose one", right)
		}
	}
	if c.Remove && setsRights {
		return errors.New("--remove takes the whole rule away: leave out --allow and --deny")
	}
	return nil
}

// resolveWho returns --who in the form that a rule stores. An e-mail address becomes account:ID.
func (c accessCommand[K]) resolveWho(ctx context.Context) (string, error) {
	isEmail := strings.Contains(c.Who, "@") && !strings.Contains(c.Who, ":")
	if !isEmail {
		return c.Who, nil
	}
	account := accountTarget{Account: c.Who, tenantFlag: c.tenantFlag, remote: c.remote}
	id, err := account.findID(ctx)
	return "account:" + id, err
}

// changeRule applies the flags to the rule for who. It returns all the rules, with the changed rule last.
func (c accessCommand[K]) changeRule(rules []hostfile.Rule, who string) []hostfile.Rule {
	rule := hostfile.Rule{Who: who}
	i := slices.IndexFunc(rules, func(other hostfile.Rule) bool { return other.Who == who })
	if i >= 0 {
		rule = rules[i]
		rules = slices.Delete(rules, i, i+1)
	}
	if c.Remove {
		return rules
	}

	rule.Config = c.changeRight("config", rule.Config)
	rule.Members = c.changeRight("members", rule.Members)
	rule.Rules = c.changeRight("rules", rule.Rules)
	return append(rules, rule)
}

// changeRight returns the new setting of one right, which is the current setting if no flag mentions the right.
func (c accessCommand[K]) changeRight(right string, current *bool) *bool {
	switch {
	case slices.Contains(c.Deny, right):
		return new(false)
	case slices.Contains(c.Allow, right):
		return new(true)
	}
	return current
}

func (c accessCommand[K]) printRules(rules []hostfile.Rule) error {
	if len(rules) == 0 {
		return c.print(rules, "It has no rules of its own.")
	}
	var rows []json.RawMessage
	for _, rule := range rules {
		rows = append(rows, rawjson.MustEncode(rule))
	}
	return c.printTable(rows, []column{
		{"Who", "who"},
		{"Config", "config"},
		{"Members", "members"},
		{"Rules", "rules"},
	})
}
