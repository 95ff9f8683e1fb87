package access

import (
	"encoding/base64"
	"strings"

	"github.com/tidwall/gjson"
)

// CallerHeader is the header in which a gateway sends the JWT that names its caller, when the Authorization
// header is taken by a token of the gateway's own.
const CallerHeader = "Graft-Caller"

// Narrow limits the caller to the scopes that the JWT in a CallerHeader claims. An empty header changes nothing.
// The JWT can only take rights away, so its signature is not checked.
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

// Holds is May for a scope that a subgraph demands. Only an admin holds a scope that cannot be granted.
func (c Caller) Holds(scope string) bool {
	return c.May(Admin) || Scope(scope).couldBeHeld() && c.May(Scope(scope))
}
