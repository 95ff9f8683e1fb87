package hostdb

import (
	"cmp"
	"net/http"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/internal/files/hostfile"
	"github.com/graft/graft/internal/service/accountsvc"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// signIn answers with a token for later requests, and also sets the token as a cookie. HostDB calls it a session.
func (c *call) signIn() error {
	login := c.Form.Get("username")
	password := c.Form.Get("password")
	if login == "" || password == "" {
		return fault.New(fault.BadInput, "missing username or password")
	}
	sessionToken, err := c.tokenFor(login, password)
	if err != nil {
		return err
	}

	http.SetCookie(c.w, &http.Cookie{
		Name:     cookieName,
		Value:    sessionToken,
		Path:     prefix,
		HttpOnly: true,
		Secure:   c.TLS != nil,
		SameSite: http.SameSiteStrictMode,
	})
	c.reply(http.StatusOK, sessionToken, time.Time{})
	return nil
}

// tokenFor signs an account in, and returns its access token. If the password is an API key, the login is ignored,
// and the key itself is the token.
func (c *call) tokenFor(login, password string) (string, error) {
	if _, isKey := token.KeyID(password); isKey {
		return password, c.verify(password)
	}
	if err := c.begin(""); err != nil {
		return "", err
	}
	tokens, err := c.Accounts.SignIn(c.Context(), c.session, accountsvc.SignIn{
		Tenant:   cmp.Or(c.Form.Get("tenant"), accounts.DefaultTenant),
		Login:    login,
		Password: password,
		TOTP:     new(c.Form.Get("totp")),
		Device:   new("HostDB"),
	})
	if err != nil {
		return "", err
	}
	return tokens.AccessToken, nil
}

// verify starts the call's session, and fails unless the token is valid.
func (c *call) verify(token string) error {
	if err := c.begin(token); err != nil {
		return err
	}
	return c.session.AuthorizeAllowingStale(c.Context(), access.Token)
}

// whoIs answers with the name of a token's owner.
func (c *call) whoIs(token string) error {
	if err := c.verify(token); err != nil {
		return err
	}
	c.reply(http.StatusOK, c.session.Caller().Name, time.Time{})
	return nil
}

// canModify answers 1 if a user may change an id, and otherwise 0. Only the caller's own scopes are known, so for any
// other user the answer depends on the access rules alone.
func (c *call) canModify() error {
	user := c.Form.Get("user")
	at := parseID(c.Form.Get("id"))
	if user == "" || at.Namespace == "" {
		return fault.New(fault.BadInput, "missing user or id")
	}

	answer, err := readView(c, at, func(v view) (string, error) {
		caller := c.session.Caller()
		if user != caller.Name {
			team := hosts.TeamScope(hostfile.TeamName(user))
			caller = access.Caller{Name: user, Scopes: []access.Scope{at.WriteScope(), team}}
		}
		if caller.May(at.WriteScope()) && v.Allows(at.Target, caller, at.right()) {
			return "1", nil
		}
		return "0", nil
	})
	if err != nil {
		return err
	}
	c.reply(http.StatusOK, answer, time.Time{})
	return nil
}
