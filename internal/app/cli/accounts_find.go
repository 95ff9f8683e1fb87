package cli

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/service/accountsvc"
)

// accountTarget is embedded by every command that acts on one existing account.
type accountTarget struct {
	Account string `arg:"" help:"The account's id, its e-mail address, or its phone number starting with +."`
	tenantFlag
	output
	remote
}

// find fetches the account with accountFields. It fails if there is no such account.
func (c accountTarget) find(ctx context.Context) (json.RawMessage, error) {
	// A login is an e-mail address or a phone number, so it contains @ or +, perhaps in full-width form. An id never
	// contains these characters.
	const loginMarks = "@＠+＋"
	name := strings.TrimSpace(c.Account)
	if strings.ContainsAny(name, loginMarks) {
		return c.findByLogin(ctx, name)
	}
	return c.findByID(ctx, name)
}

// findID is like find, but returns only the account's id.
func (c accountTarget) findID(ctx context.Context) (string, error) {
	account, err := c.find(ctx)
	return gjson.GetBytes(account, "id").Str, err
}

func (c accountTarget) findByID(ctx context.Context, id string) (json.RawMessage, error) {
	const query = "query ($id: ID!) { account(id: $id) " + accountFields + " }"
	account, err := call[json.RawMessage](ctx, c.remote, query, client.Variables{"id": id})
	if err != nil {
		return nil, err
	}
	if isNull(account) {
		return nil, fault.New(fault.NotFound,
			"there is no account with the id %s; a login is an e-mail address, or a phone number that starts with +",
			fault.Quote(id))
	}
	return account, nil
}

func (c accountTarget) findByLogin(ctx context.Context, login string) (json.RawMessage, error) {
	const query = `query ($tenant: String!, $login: String!) {
		accountByLogin(tenant: $tenant, login: $login) ` + accountFields + `
	}`
	account, err := call[json.RawMessage](ctx, c.remote, query, client.Variables{"tenant": c.Tenant, "login": login})
	if fault.CodeOf(err) == fault.Forbidden {
		// A caller who may not look up accounts can still name their own account by its login.
		me, meErr := call[json.RawMessage](ctx, c.remote, "{ me "+accountFields+" }", nil)
		if meErr == nil && hasLogin(me, c.Tenant, login) {
			return me, nil
		}
	}
	if err != nil {
		return nil, err
	}
	if isNull(account) {
		return nil, fault.New(fault.NotFound,
			"the tenant %s has no account with the login %s", fault.Quote(c.Tenant), fault.Quote(login))
	}
	return account, nil
}

// hasLogin reports whether an account belongs to the tenant, and the login is one of the account's addresses.
func hasLogin(account json.RawMessage, tenant, login string) bool {
	_, address, err := accountsvc.ParseLogin(login)
	if err != nil || gjson.GetBytes(account, "tenant").Str != tenant {
		return false
	}
	addresses := gjson.GetBytes(account, "contacts.#.address").Array()
	return slices.ContainsFunc(addresses, func(own gjson.Result) bool { return own.Str == address })
}
