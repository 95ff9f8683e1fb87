package cli

import (
	"cmp"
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
	Name   string   `arg:"" optional:"" help:"A host or tag. Left out for all hosts, or all of the namespace tags; NAMESPACE/ for all of another."`
	Who    string   `help:"Whose rule to change: an account's e-mail address, account:ID, key:ID, team:NAME, anonymous, or * for all."`
	Allow  []string `enum:"config,members,rules" placeholder:"RIGHT" help:"Any of ${enum}."`
	Deny   []string `enum:"config,members,rules" placeholder:"RIGHT" help:"The same."`
	Remove bool     `help:"Remove their rule."`
	inTenant
	output
	remote
}

const ruleFields = " { who config members rules } }"

func setRules(ctx context.Context, to connector, r hostfile.Rules) ([]hostfile.Rule, error) {
	return ask[[]hostfile.Rule](ctx, to, `mutation ($namespace: String!, $name: String, $rules: [HostAccessRuleInput!]!) {
		setHostAccessRules(namespace: $namespace, name: $name, rules: $rules)`+ruleFields, client.Variables{"namespace": r.Namespace, "name": r.Name, "rules": append([]hostfile.Rule{}, r.Rules...)})
}

func (c accessCommand[K]) Run(ctx context.Context) (err error) {
	if changes := len(c.Allow)+len(c.Deny) > 0 || c.Remove; changes != (c.Who != "") {
		return errors.New("to change a rule, give --who with --allow, --deny or --remove")
	}
	if i := slices.IndexFunc(c.Allow, func(right string) bool { return slices.Contains(c.Deny, right) }); i >= 0 {
		return fmt.Errorf("%s is in both --allow and --deny: choose one", c.Allow[i])
	} else if c.Remove && len(c.Allow)+len(c.Deny) > 0 {
		return errors.New("--remove takes the whole rule away: leave out --allow and --deny")
	}
	r := hostfile.Rules{Namespace: hosts.Namespace, Name: c.Name}
	if !isHost[K]() {
		r.Namespace, r.Name = hosts.SplitName(c.Name)
	}
	r.Rules, err = ask[[]hostfile.Rule](ctx, c.remote, "query ($namespace: String!, $name: String) { hostAccessRules(namespace: $namespace, name: $name)"+ruleFields,
		client.Variables{"namespace": r.Namespace, "name": r.Name})
	if err == nil && strings.Contains(c.Who, "@") && !strings.Contains(c.Who, ":") {
		c.Who, err = oneAccount{Account: c.Who, inTenant: c.inTenant, remote: c.remote}.id(ctx)
		c.Who = "account:" + c.Who
	}
	if err == nil && c.Who != "" {
		r.Rules = c.edit(r.Rules)
		r.Rules, err = setRules(ctx, c.remote, r)
	}
	if err != nil {
		return err
	} else if len(r.Rules) == 0 {
		return c.print(r.Rules, "It has no rules of its own.")
	}
	var rows []json.RawMessage
	for _, rule := range r.Rules {
		rows = append(rows, rawjson.MustEncode(rule))
	}
	return c.print(r.Rules, table(rows, column{"Who", "who"}, column{"Config", "config"}, column{"Members", "members"}, column{"Rules", "rules"}))
}

func (c accessCommand[K]) edit(rules []hostfile.Rule) []hostfile.Rule {
	rule := hostfile.Rule{Who: c.Who}
	if i := slices.IndexFunc(rules, func(other hostfile.Rule) bool { return other.Who == c.Who }); i >= 0 {
		rule, rules = rules[i], slices.Delete(slices.Clone(rules), i, i+1)
	}
	says := func(right string) *bool {
		if slices.Contains(c.Allow, right) || slices.Contains(c.Deny, right) {
			return new(!slices.Contains(c.Deny, right))
		}
		return nil
	}
	if rule.Config, rule.Members, rule.Rules = cmp.Or(says("config"), rule.Config), cmp.Or(says("members"), rule.Members), cmp.Or(says("rules"), rule.Rules); c.Remove {
		return rules
	}
	return append(rules, rule)
}
