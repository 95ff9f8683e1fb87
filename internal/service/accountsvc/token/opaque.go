// Package token writes and reads the tokens that callers hold. The opaque ones start with a prefix that
// says what they are, so that scanners can find one that has leaked.
package token

import (
	"encoding/base64"
	"strings"
)

// The prefixes of the tokens that are one secret and nothing else.
const (
	RecoveryPrefix = "graft_recovery_"
	RequestPrefix  = "graft_request_"
)

const (
	keyPrefix     = "graft_key_"
	refreshPrefix = "graft_refresh_"
)

// Key returns an API key. Neither part may hold an underscore.
func Key(id, secret string) string { return keyPrefix + id + "_" + secret }

// KeyID returns the id in an API key, and reports false if the token is of another kind.
func KeyID(token string) (string, bool) {
	rest, ok := strings.CutPrefix(token, keyPrefix)
	id, _, _ := strings.Cut(rest, "_")
	return id, ok
}

// Refresh is the parts of a refresh token. Only Account may hold an underscore.
type Refresh struct {
	Account, Session string
	// Family is the same in all refresh tokens of the session, and Own is not.
	Family, Own string
}

func (r Refresh) String() string {
	return refreshPrefix + strings.Join([]string{r.Session, r.Family, r.Own, base64.RawURLEncoding.EncodeToString([]byte(r.Account))}, "_")
}

// ParseRefresh reads what String wrote.
func ParseRefresh(token string) (Refresh, bool) {
	rest, ok := strings.CutPrefix(token, refreshPrefix)
	parts := strings.SplitN(rest, "_", 4)
	if !ok || len(parts) != 4 {
		return Refresh{}, false
	}
	account, err := base64.RawURLEncoding.Strict().DecodeString(parts[3])
	return Refresh{Session: parts[0], Family: parts[1], Own: parts[2], Account: string(account)}, err == nil
}
