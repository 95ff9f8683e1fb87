package hosts

import (
	"reflect"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// maxRules limits the access rules of one host, tag or namespace.
const maxRules = 1000

// Right is a kind of change that access rules can allow or deny.
type Right string

// The rights that a Rule can set.
const (
	// ConfigRight is the right to create, rename and delete a record, and to change its config and priority.
	ConfigRight Right = "config"
	// MembersRight is the right to change which hosts and tags a tag holds.
	MembersRight Right = "members"
	// RulesRight is the right to change the access rules.
	RulesRight Right = "rules"
)

// Rule allows or denies rights to some callers. A nil field leaves the decision on that right to other rules.
type Rule struct {
	// Who is "account:ID", "key:ID", "team:NAME", "anonymous", or "*" for every caller.
	Who     string `cbor:"1,keyasint"`
	Config  *bool  `cbor:"2,keyasint,omitempty"`
	Members *bool  `cbor:"3,keyasint,omitempty"`
	Rules   *bool  `cbor:"4,keyasint,omitempty"`
}

// TeamScope returns the scope that makes a caller a member of a team.
func TeamScope(name string) access.Scope { return access.Read(teamsDomain, name) }

// specificity says how closely a rule's Who matches a caller. A higher value is a closer match.
type specificity int

const (
	noMatch specificity = iota
	matchesEveryone
	matchesTeam
	matchesKeyOwner // the rule names the account that owns the caller's API key
	matchesCaller
)

func (r *Rule) match(caller access.Caller) specificity {
	team, isTeam := strings.CutPrefix(r.Who, "team:")
	switch {
	case r.Who == caller.Author():
		return matchesCaller
	case caller.Owner != "" && r.Who == "account:"+caller.Owner:
		return matchesKeyOwner
	case isTeam && caller.May(TeamScope(team)):
		return matchesTeam
	case r.Who == "*":
		return matchesEveryone
	}
	return noMatch
}

// setting returns the rule's field for a right, which is nil if the rule does not decide that right.
func (r *Rule) setting(right Right) *bool {
	switch right {
	case ConfigRight:
		return r.Config
	case MembersRight:
		return r.Members
	case RulesRight:
		return r.Rules
	}
	return nil
}

// decide reports whether rules give a caller a right. Among the rules that set the right, the rule that matches the
// caller most closely decides, and in a tie an allowing rule wins. decided is false if no rule applies.
func decide(rules []*Rule, caller access.Caller, right Right) (allowed, decided bool) {
	best := noMatch
	for _, rule := range rules {
		setting := rule.setting(right)
		match := rule.match(caller)
		if setting == nil || match == noMatch {
			continue
		}
		if match > best || match == best && *setting {
			allowed = *setting
			best = match
		}
	}
	return allowed, best != noMatch
}

// Target names a host, a tag, or, if Name is empty, a whole namespace. Hosts are in the namespace [Namespace].
type Target struct {
	Namespace string `cbor:"1,keyasint"`
	Name      string `cbor:"2,keyasint,omitempty"`
}

func (h *Host) target() Target  { return Target{Namespace: Namespace, Name: h.Name} }
func (t *Tag) target() Target   { return Target{Namespace: t.Namespace, Name: t.Name} }
func (r TagRef) target() Target { return Target{Namespace: r.Namespace, Name: r.Name} }

// String returns NAMESPACE/NAME, or only the namespace if the target has no name.
func (t Target) String() string { return strings.TrimSuffix(t.Namespace+"/"+t.Name, "/") }

// ReadScope returns the scope for reading the target.
func (t Target) ReadScope() access.Scope {
	if t.Namespace == Namespace {
		return ReadHosts()
	}
	return ReadTags(t.Namespace)
}

// WriteScope returns the scope for changing the target.
func (t Target) WriteScope() access.Scope {
	if t.Namespace == Namespace {
		return access.Write(domain, "")
	}
	return access.Write(domain, t.Namespace)
}

// wholeNamespace is passed in place of a record's id to mean the rules of the target's namespace.
const wholeNamespace = 0

// rulesKey returns the stored key of a record's rules, or of the namespace's rules if id is wholeNamespace.
//
// A record's rules are stored by id, so they survive a rename. They also survive a deletion, so nobody can get rid
// of the rules by deleting the record and creating it again.
func (t Target) rulesKey(id uint64) string {
	if id == wholeNamespace {
		return namespaceRulesKey + t.Namespace
	}
	return recordRulesKey + kv.Uint(id)
}

func (t Target) rules(r kv.Getter, id uint64) []*Rule {
	stored := kv.Load[[]*Rule](r, t.rulesKey(id))
	if stored == nil {
		return nil
	}
	return *stored
}

func (t Target) hasRules(r kv.Getter, id uint64) bool { return r.Get(t.rulesKey(id)) != nil }

// checkRight is like Target.allows, but returns a Forbidden error in place of false.
func (t Target) checkRight(r kv.Getter, id uint64, caller access.Caller, right Right) error {
	if t.allows(r, id, caller, right) {
		return nil
	}
	return fault.New(fault.Forbidden,
		"%s may not change the %s of %s: ask an admin for an access rule that allows it", caller.Author(), right, t)
}

// allows reports whether the access rules give a caller a right on a record, or on the namespace if id is
// wholeNamespace. It does not check the command's scope, which is checked before the command is proposed.
func (t Target) allows(r kv.Getter, id uint64, caller access.Caller, right Right) bool {
	if caller.May(access.Admin) {
		return true
	}

	ownRules := t.rules(r, id)
	namespaceRules := t.rules(r, wholeNamespace)
	if allowed, decided := decide(ownRules, caller, right); decided {
		return allowed
	}
	if allowed, decided := decide(namespaceRules, caller, right); decided {
		return allowed
	}

	// Where there are any rules, they deny whatever they do not allow. Only an admin may set the first rules.
	hasNoRules := ownRules == nil && namespaceRules == nil
	return hasNoRules && right != RulesRight
}

// Rules returns the rules that are set on the target itself. For a host or tag, the result leaves out
// the rules of its namespace.
func (inv *Inventory) Rules(t Target) []*Rule {
	id, found := inv.targetID(t)
	if !found {
		return nil
	}
	return t.rules(inv.r, id)
}

// Allows reports whether the access rules give a caller a right on a target.
func (inv *Inventory) Allows(t Target, caller access.Caller, right Right) bool {
	// A record that has never existed is governed by its namespace's rules.
	id, _ := inv.targetID(t)
	return t.allows(inv.r, id, caller, right)
}

// targetID returns the id of a record, which may be deleted, or wholeNamespace for a namespace. For a name that
// belongs to no current or deleted record, it returns wholeNamespace and false.
func (inv *Inventory) targetID(t Target) (id uint64, found bool) {
	id = inv.History(t).id
	return id, id != 0 || t.Name == ""
}

// SetRules replaces the access rules of a target.
type SetRules struct {
	Target
	Rules []*Rule `cbor:"3,keyasint,omitempty"`
	// IfRules, if set, makes the command fail with a conflict unless these are the target's current rules.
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
	seen := map[string]bool{}
	for _, rule := range c.Rules {
		if !isValidWho(rule.Who) {
			return fault.New(fault.BadInput,
				"a rule cannot be for %s: write account:ID, key:ID, team:NAME, anonymous or *", fault.Quote(rule.Who))
		}
		if seen[rule.Who] {
			return fault.New(fault.BadInput, "there are two rules for %s", rule.Who)
		}
		seen[rule.Who] = true
	}
	return checkName("namespace", c.Namespace)
}

// isValidWho reports whether who has one of the forms that Rule.Who allows.
func isValidWho(who string) bool {
	if who == "*" || who == "anonymous" {
		return true
	}
	kind, name, _ := strings.Cut(who, ":")
	if name == "" || !slices.Contains([]string{"account", "key", "team"}, kind) {
		return false
	}
	// An account is named by its id, never by its email address.
	if kind == "account" && strings.Contains(name, "@") {
		return false
	}
	// A team's name is part of a scope, so it must be valid there. Ids are held to the same syntax.
	_, err := access.Parse([]string{string(TeamScope(name))}, []string{teamsDomain})
	return err == nil
}

// Apply implements engine.Command.
func (c SetRules) Apply(tx *engine.Tx) (engine.None, error) {
	id, found := Read(tx).targetID(c.Target)
	if !found {
		return engine.None{}, errNotFound("host or tag", c.String())
	}
	if err := c.checkRight(tx, id, tx.Caller(), RulesRight); err != nil {
		return engine.None{}, err
	}
	current := c.rules(tx, id)
	if c.IfRules != nil && !sameRules(current, *c.IfRules) {
		return engine.None{}, errChanged("the rules have changed")
	}

	tx.Delete(c.rulesKey(id))
	if len(c.Rules) > 0 {
		kv.Save(tx, c.rulesKey(id), c.Rules)
	}
	return engine.None{}, nil
}

// sameRules compares two lists of rules. A nil list is the same as an empty list.
func sameRules(a, b []*Rule) bool {
	if len(a) == 0 && len(b) == 0 {
		return true
	}
	return reflect.DeepEqual(a, b)
}
