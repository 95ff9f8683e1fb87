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

// signIn takes an account's login and password, or any name with an API key, which is then the session.
func (c *call) signIn() error {
	login, session := c.Form.Get("username"), c.Form.Get("password")
	if login == "" || session == "" {
		return fault.New(fault.BadInput, "missing username or password")
	}
	if _, isKey := token.KeyID(session); isKey {
		if err := c.verify(session); err != nil {
			return err
		}
	} else {
		if err := c.begin(""); err != nil {
			return err
		}
		tokens, err := c.Identity.SignIn(c.Context(), c.session, accountsvc.SignIn{
			Tenant: cmp.Or(c.Form.Get("tenant"), accounts.DefaultTenant), Login: login, Password: session, TOTP: new(c.Form.Get("totp")), Device: new("HostDB"),
		})
		if err != nil {
			return err
		}
		session = tokens.AccessToken
	}
	http.SetCookie(c.w, &http.Cookie{Name: cookieName, Value: session, Path: prefix, HttpOnly: true, Secure: c.TLS != nil, SameSite: http.SameSiteStrictMode})
	return c.reply(http.StatusOK, session, time.Time{})
}

func (c *call) verify(token string) error {
	if err := c.begin(token); err != nil {
		return err
	}
	return c.session.AuthorizeAllowingStale(c.Context(), access.Token)
}

func (c *call) whoIs(token string) error {
	if err := c.verify(token); err != nil {
		return err
	}
	return c.reply(http.StatusOK, c.session.Caller().Name, time.Time{})
}

// canModify knows the scopes of its own caller only. For another user it goes by the rules alone.
func (c *call) canModify() error {
	user, at := c.Form.Get("user"), parseID(c.Form.Get("id"))
	if user == "" || at.Namespace == "" {
		return fault.New(fault.BadInput, "missing user or id")
	}
	var allowed bool
	if err := c.look(at, func(v view) error {
		caller := c.session.Caller()
		if user != caller.Name {
			caller = access.Caller{Name: user, Scopes: []access.Scope{at.WriteScope(), hosts.TeamScope(hostfile.TeamName(user))}}
		}
		allowed = caller.May(at.WriteScope()) && v.Allows(at.Target, caller, at.right())
		return nil
	}); err != nil {
		return err
	}
	return c.reply(http.StatusOK, map[bool]string{true: "1", false: "0"}[allowed], time.Time{})
}
