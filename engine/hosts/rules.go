package hosts

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

const maxRules = 1000

// Right is what rules allow or deny.
type Right string

// The rights.
const (
	// ConfigRight is to create, rename and delete a record, and to change its config and priority.
	ConfigRight Right = "config"
	// MembersRight is to change which hosts and tags a tag holds.
	MembersRight Right = "members"
	// RulesRight is to change the rules.
	RulesRight Right = "rules"
)

// Rule says what some callers may change. What is nil is left to the next rule.
type Rule struct {
	// Who is account:ID, key:ID, team:NAME, anonymous, or * for all.
	Who     string `cbor:"1,keyasint"`
	Config  *bool  `cbor:"2,keyasint,omitempty"`
	Members *bool  `cbor:"3,keyasint,omitempty"`
	Rules   *bool  `cbor:"4,keyasint,omitempty"`
}

// TeamScope returns the scope whose holders are a team.
func TeamScope(name string) access.Scope { return access.Read(teamsDomain, name) }

// nearness is 0 for a rule that is not about a caller, and the higher the more it singles them out.
func (r *Rule) nearness(caller access.Caller) int {
	switch team, isTeam := strings.CutPrefix(r.Who, "team:"); {
	case r.Who == caller.Author():
		return 4
	case caller.Owner != "" && r.Who == "account:"+caller.Owner:
		return 3
	case isTeam && caller.May(TeamScope(team)):
		return 2
	case r.Who == "*":
		return 1
	}
	return 0
}

// verdict is that of the nearest rule which names the right, or nil. Of two as near, the one that allows counts.
func verdict(rules []*Rule, caller access.Caller, right Right) (allowed *bool) {
	best := 0
	for _, rule := range rules {
		says := map[Right]*bool{ConfigRight: rule.Config, MembersRight: rule.Members, RulesRight: rule.Rules}[right]
		if near := rule.nearness(caller); says != nil && near > 0 && (near > best || near == best && *says) {
			allowed, best = says, near
		}
	}
	return allowed
}

// Target is a host, a tag, or with no name, a namespace. That of hosts is Namespace.
type Target struct {
	Namespace string `cbor:"1,keyasint"`
	Name      string `cbor:"2,keyasint,omitempty"`
}

func (t Target) String() string { return strings.TrimSuffix(t.Namespace+"/"+t.Name, "/") }

// ReadScope returns the scope for reading it.
func (t Target) ReadScope() access.Scope {
	if t.Namespace == Namespace {
		return ReadHosts()
	}
	return ReadTags(t.Namespace)
}

// WriteScope is ReadScope for writing.
func (t Target) WriteScope() access.Scope {
	if t.Namespace == Namespace {
		return access.Write(domain, "")
	}
	return access.Write(domain, t.Namespace)
}

// Rules go by a record's id, so they outlast a rename, and a deletion does not shed them.
func (t Target) rulesKey(id uint64) string {
	if id == 0 {
		return namespaceRulesKey + t.Namespace
	}
	return recordRulesKey + kv.Uint(id)
}

func (t Target) rules(r kv.Getter, id uint64) (rules []*Rule) {
	engine.Set(&rules, kv.Load[[]*Rule](r, t.rulesKey(id)))
	return rules
}

func (t Target) hasRules(r kv.Getter, id uint64) bool { return r.Get(t.rulesKey(id)) != nil }

// permit checks a right on the record with an id, which is 0 for a namespace. Scopes are checked elsewhere.
func (t Target) permit(r kv.Getter, id uint64, caller access.Caller, right Right) error {
	if caller.May(access.Admin) {
		return nil
	}
	own, shared := t.rules(r, id), t.rules(r, 0)
	byDefault := own == nil && shared == nil && right != RulesRight
	if *cmp.Or(verdict(own, caller, right), verdict(shared, caller, right), &byDefault) {
		return nil
	}
	return fault.New(fault.Forbidden, "%s may not change the %s of %s: ask an admin for an access rule that allows it", caller.Author(), right, t)
}

// Rules returns a target's own.
func (inv *Inventory) Rules(t Target) []*Rule {
	if id := inv.Trail(t).id; id != 0 || t.Name == "" {
		return t.rules(inv.r, id)
	}
	return nil
}

// Allows reports whether the rules give a caller a right.
func (inv *Inventory) Allows(t Target, caller access.Caller, right Right) bool {
	return t.permit(inv.r, inv.Trail(t).id, caller, right) == nil
}

// SetRules replaces those of a target.
type SetRules struct {
	Target
	Rules []*Rule `cbor:"3,keyasint,omitempty"`
	// IfRules, if set, are those that it must have.
	IfRules *[]*Rule `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetRules) Op() string { return "hosts.setRules" }

// Needs implements engine.Command.
func (c SetRules) Needs() access.Scope { return c.WriteScope() }

// ChecksCaller implements engine.CallerChecker.
func (SetRules) ChecksCaller() {}

// Validate implements engine.Command.
func (c SetRules) Validate() error {
	if len(c.Rules) > maxRules {
		return fault.New(fault.LimitExceeded, "a host, tag or namespace may have %d rules", maxRules)
	}
	for i, rule := range c.Rules {
		kind, name, _ := strings.Cut(rule.Who, ":")
		_, notTeam := access.Parse([]string{string(TeamScope(name))}, []string{teamsDomain})
		switch {
		case rule.Who != "*" && rule.Who != "anonymous" && (!slices.Contains([]string{"account", "key", "team"}, kind) || name == "" || notTeam != nil || kind == "account" && strings.Contains(name, "@")):
			return fault.New(fault.BadInput, "a rule cannot be for %s: write account:ID, key:ID, team:NAME, anonymous or *", fault.Quote(rule.Who))
		case slices.ContainsFunc(c.Rules[:i], func(other *Rule) bool { return other.Who == rule.Who }):
			return fault.New(fault.BadInput, "there are two rules for %s", rule.Who)
		}
	}
	return checkName("namespace", c.Namespace)
}

// Apply implements engine.Command.
func (c SetRules) Apply(tx *engine.Tx) (engine.None, error) {
	id := Read(tx).Trail(c.Target).id
	if id == 0 && c.Name != "" {
		return engine.None{}, notFound("host or tag", c.String())
	}
	if err := c.permit(tx, id, tx.Caller(), RulesRight); err != nil {
		return engine.None{}, err
	}
	if now := c.rules(tx, id); c.IfRules != nil && len(now)+len(*c.IfRules) > 0 && !reflect.DeepEqual(now, *c.IfRules) {
		return engine.None{}, changed("the rules have changed")
	}
	if tx.Delete(c.rulesKey(id)); len(c.Rules) > 0 {
		kv.Save(tx, c.rulesKey(id), c.Rules)
	}
	return engine.None{}, nil
}
