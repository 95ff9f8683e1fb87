// Package token formats and parses the tokens that callers hold. Access tokens are JWTs (jwt.go). All other tokens
// are opaque (opaque.go), and start with a prefix that names their kind, so that secret scanners can find a leak.
package token

import (
	"encoding/base64"
	"strings"
)

// A recovery key and a request token each consist of one of these prefixes and a secret.
const (
	RecoveryPrefix = "graft_recovery_"
	RequestPrefix  = "graft_request_"
)

const (
	keyPrefix     = "graft_key_"
	refreshPrefix = "graft_refresh_"
)

// Key returns the token of an API key. Neither id nor secret may contain an underscore.
func Key(id, secret string) string { return keyPrefix + id + "_" + secret }

// KeyID returns the id in an API key, and reports false if the token is of another kind.
func KeyID(token string) (string, bool) {
	rest, ok := strings.CutPrefix(token, keyPrefix)
	id, _, _ := strings.Cut(rest, "_")
	return id, ok
}

// Refresh holds the parts of a refresh token. Only Account may contain an underscore.
type Refresh struct {
	Account, Session string
	// Family is the secret that all refresh tokens of the session share. Own is the secret of this token alone.
	Family, Own string
}

// String returns the refresh token.
func (r Refresh) String() string {
	// The account comes last, because its encoding may contain the separator.
	account := base64.RawURLEncoding.EncodeToString([]byte(r.Account))
	return refreshPrefix + strings.Join([]string{r.Session, r.Family, r.Own, account}, "_")
}

// ParseRefresh splits a refresh token into its parts. It reports false if the text is not a refresh token.
func ParseRefresh(token string) (Refresh, bool) {
	rest, ok := strings.CutPrefix(token, refreshPrefix)
	parts := strings.SplitN(rest, "_", 4)
	if !ok || len(parts) != 4 {
		return Refresh{}, false
	}
	account, err := base64.RawURLEncoding.Strict().DecodeString(parts[3])
	return Refresh{Session: parts[0], Family: parts[1], Own: parts[2], Account: string(account)}, err == nil
}
