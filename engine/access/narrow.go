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
	_, rest, _ := strings.Cut(header, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	claims, _ := base64.RawURLEncoding.DecodeString(encoded) // one that is broken claims nothing
	scopes, _ := Parse(strings.Fields(gjson.GetBytes(claims, "scope").Str))
	c.Scopes, c.Narrowed = Intersect(c.Scopes, scopes), true
	return c
}

// Holds is May for a scope that a subgraph names. Only an admin holds one that cannot be granted.
func (c Caller) Holds(scope string) bool {
	parsed, err := Parse([]string{scope})
	return c.May(Admin) || err == nil && c.May(parsed[0])
}
