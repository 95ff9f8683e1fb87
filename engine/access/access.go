// Package access decides what a caller may do. A Caller holds scopes, an operation needs a Scope, and
// Caller.Check compares the two.
package access

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
)

// Scope is a right, held by a caller or needed by an operation: "admin", or DOMAIN:read or
// DOMAIN:write, with :NAME after it if it is limited to one part of the domain.
type Scope string

// Admin covers every other scope.
const Admin Scope = "admin"

// An operation can need these scopes, but no caller holds them. Such an operation checks each record itself.
const (
	// Any is covered by every scope.
	Any Scope = "*"
	// Token is met by every caller that has a token, even one with no scope.
	Token Scope = "+"
	// Nothing is met by everyone.
	Nothing Scope = "-"
)

const (
	read  = "read"
	write = "write"
	// partly starts the scopes that Partly returns.
	partly = "?"

	maxScopes    = 100
	maxNameBytes = 253
)

// Read returns the scope for reading the named part of a domain, or all of it if name is empty.
func Read(domain, name string) Scope { return join(domain, read, name) }

// Write returns the scope for writing the named part of a domain, or all of it if name is empty.
func Write(domain, name string) Scope { return join(domain, write, name) }

// Partly turns the need for a whole domain into a weaker need, which a scope for any one part of the domain also
// covers. It is for an operation that lists only the records that the caller may see.
func Partly(whole Scope) Scope { return partly + whole }

func join(domain, verb, name string) Scope {
	if name == "" {
		return Scope(domain + ":" + verb)
	}
	return Scope(domain + ":" + verb + ":" + name)
}

func (s Scope) split() (domain, verb, name string) {
	domain, rest, _ := strings.Cut(string(s), ":")
	verb, name, _ = strings.Cut(rest, ":")
	return domain, verb, name
}

// Domain returns the domain that a scope is for, or "admin".
func (s Scope) Domain() string {
	domain, _, _ := s.split()
	return domain
}

// covers reports whether s is enough for an operation that requires the scope need.
func (s Scope) covers(need Scope) bool {
	if s == Admin || need == Any {
		return true
	}
	if need == Admin {
		return false
	}
	domain, verb, name := s.split()
	needDomain, needVerb, needName := need.split()
	needDomain, anyPart := strings.CutPrefix(needDomain, partly)
	coversVerb := verb == write || verb == read && needVerb == read
	coversName := name == "" || name == needName || anyPart
	return domain == needDomain && coversVerb && coversName
}

// Parse checks scopes that are to be granted, and returns them sorted and without repeats. Each must be
// admin, or a scope of one of the domains.
func Parse(texts, domains []string) ([]Scope, error) {
	if len(texts) > maxScopes {
		return nil, fault.New(fault.LimitExceeded, "one holder may have %d scopes", maxScopes)
	}
	scopes := make([]Scope, len(texts))
	for i, text := range texts {
		scope := Scope(text)
		if scope != Admin && (!scope.isWellFormed() || !slices.Contains(domains, scope.Domain())) {
			return nil, fault.New(fault.BadInput, "%s is not a scope: "+
				"write admin, DOMAIN:read or DOMAIN:write, optionally with :NAME, where DOMAIN is one of %s",
				fault.Quote(text), strings.Join(domains, ", "))
		}
		if !scope.hasValidName() {
			return nil, fault.New(fault.BadInput,
				"the name in the scope %s may have %d bytes, and no white space", fault.Quote(text), maxNameBytes)
		}
		scopes[i] = scope
	}
	slices.Sort(scopes)
	return slices.Compact(scopes), nil
}

// isWellFormed reports whether a scope is DOMAIN:read or DOMAIN:write, with or without :NAME. The domain need
// not exist, but it must not start with the mark that Partly adds.
func (s Scope) isWellFormed() bool {
	domain, verb, name := s.split()
	if domain == "" || strings.HasPrefix(domain, partly) {
		return false
	}
	return (verb == read || verb == write) && join(domain, verb, name) == s
}

func (s Scope) hasValidName() bool {
	_, _, name := s.split()
	isInvisible := func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }
	return len(name) <= maxNameBytes && utf8.ValidString(name) && !strings.ContainsFunc(name, isInvisible)
}

// couldBeHeld reports whether a scope has the form of one that can be granted, whether or not its domain exists.
func (s Scope) couldBeHeld() bool {
	return s == Admin || s.isWellFormed() && s.hasValidName()
}

// Confine limits a domain's scopes to one part of that domain: accounts:read becomes accounts:read:TENANT, for
// example. A scope for a different part is dropped. The scopes of other domains stay as they are.
func Confine(scopes []Scope, domain, part string) []Scope {
	confined := make([]Scope, 0, len(scopes))
	for _, scope := range scopes {
		scopeDomain, verb, name := scope.split()
		switch {
		case scopeDomain != domain:
			confined = append(confined, scope)
		case name == "" || name == part:
			confined = append(confined, join(domain, verb, part))
		}
	}
	return confined
}

// Intersect returns scopes that allow what both lists allow.
func Intersect(a, b []Scope) (both []Scope) {
	for _, x := range a {
		for _, y := range b {
			if common, ok := intersection(x, y); ok {
				both = append(both, common)
			}
		}
	}
	slices.Sort(both)
	return slices.Compact(both)
}

// intersection returns the scope that allows what two scopes both allow, if there is one.
func intersection(x, y Scope) (Scope, bool) {
	domain, xVerb, xName := x.split()
	_, yVerb, yName := y.split()
	// "read" sorts before "write", and the empty name, which means the whole domain, sorts before every other.
	narrowest := join(domain, min(xVerb, yVerb), max(xName, yName))
	for _, candidate := range []Scope{x, y, narrowest} {
		if x.covers(candidate) && y.covers(candidate) {
			return candidate, true
		}
	}
	return "", false
}

// Strings returns scopes as text, and nil for nil.
func Strings(scopes []Scope) []string {
	if scopes == nil {
		return nil
	}
	texts := make([]string, len(scopes))
	for i, scope := range scopes {
		texts[i] = string(scope)
	}
	return texts
}
