package access

import (
	"encoding/base64"
	"strings"

	"github.com/tidwall/gjson"
)

// CallerHeader has the JWT in which a gateway names its caller, if it sends a token of its own as well.
const CallerHeader = "Graft-Caller"

// Narrow returns a caller with no more scopes than a CallerHeader claims, unless that is empty. Since it can
// only take rights away, its signature does not matter.
func (c Caller) Narrow(header string) Caller {
	if header == "" {
		return c
	}
	c.Scopes = Intersect(c.Scopes, claimedScopes(header))
	c.Narrowed = true
	return c
}

// claimedScopes returns the scopes in a JWT. A JWT that is malformed, or has a malformed scope, claims nothing.
func claimedScopes(jwt string) []Scope {
	_, rest, _ := strings.Cut(jwt, ".")
	payload, _, _ := strings.Cut(rest, ".")
	claims, _ := base64.RawURLEncoding.DecodeString(payload)

	var scopes []Scope
	for text := range strings.FieldsSeq(gjson.GetBytes(claims, "scope").Str) {
		if len(scopes) == maxScopes || !Scope(text).couldBeHeld() {
			return nil
		}
		scopes = append(scopes, Scope(text))
	}
	return scopes
}

// Holds is May for a scope that a subgraph names. Only an admin holds one that cannot be granted.
func (c Caller) Holds(scope string) bool {
	return c.May(Admin) || Scope(scope).couldBeHeld() && c.May(Scope(scope))
}
