// Package access decides what a caller may do.
package access

import (
	"slices"
	"strings"

	"github.com/graft/graft/internal/fault"
)

// Scope is a right, held by a caller or needed by an operation: "admin", or DOMAIN:read or
// DOMAIN:write, with :NAME after it if it is limited to one part of the domain.
type Scope string

const (
	// Admin covers every other scope.
	Admin Scope = "admin"
	// Any is covered by every scope. It is for operations that then check each record that they show.
	Any Scope = "*"
)

const (
	read  = "read"
	write = "write"
)

// Read returns the scope for reading the named part of a domain, or all of it if name is empty.
func Read(domain, name string) Scope { return join(domain, read, name) }

// Write returns the scope for writing the named part of a domain, or all of it if name is empty.
func Write(domain, name string) Scope { return join(domain, write, name) }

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

func (s Scope) covers(need Scope) bool {
	if s == Admin || need == Any {
		return true
	}
	if need == Admin {
		return false
	}
	domain, verb, name := s.split()
	needDomain, needVerb, needName := need.split()
	return domain == needDomain &&
		(verb == write || verb == read && needVerb == read) &&
		(name == "" || name == needName)
}

// Caller is who sent a request. The zero Caller is anonymous and may do nothing.
type Caller struct {
	// Name is unique among callers. It is recorded as the author of their changes.
	Name   string
	Scopes []Scope
}

// Root returns the holder of the root token.
func Root() Caller { return Caller{Name: "root", Scopes: []Scope{Admin}} }

// May reports whether the caller holds a scope that covers need.
func (c Caller) May(need Scope) bool {
	return slices.ContainsFunc(c.Scopes, func(held Scope) bool { return held.covers(need) })
}

// Check returns an Unauthenticated or Forbidden error unless the caller may do what needs need.
func (c Caller) Check(need Scope) error {
	switch {
	case c.May(need):
		return nil
	case c.Name == "":
		return fault.New(fault.Unauthenticated, "this needs a token: send the header Authorization: Bearer TOKEN")
	default:
		return fault.New(fault.Forbidden, "%s may not do this: use a token with the scope %s", c.Name, need)
	}
}

// BearerToken returns the token in the value of an Authorization header, or "".
func BearerToken(authorization string) string {
	scheme, token, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}
