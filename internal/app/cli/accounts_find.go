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

// oneAccount is embedded by every command that acts on an account.
type oneAccount struct {
	Account string `arg:"" help:"An id, an e-mail address, or a phone number that starts with +."`
	inTenant
	output
	remote
}

// find returns the account, with accountFields.
func (c oneAccount) find(ctx context.Context) (json.RawMessage, error) {
	name := strings.TrimSpace(c.Account)
	if strings.ContainsAny(name, "@＠+＋") { // no id has these
		return c.findByLogin(ctx, name)
	}
	account, err := ask[json.RawMessage](ctx, c.remote, "query ($id: ID!) { account(id: $id) "+accountFields+" }", client.Variables{"id": name})
	if err == nil && string(account) == "null" {
		err = fault.New(fault.NotFound, "there is no account with the id %s; a login is an e-mail address, or a phone number that starts with +", fault.Quote(name))
	}
	return account, err
}

func (c oneAccount) findByLogin(ctx context.Context, login string) (json.RawMessage, error) {
	account, err := ask[json.RawMessage](ctx, c.remote, "query ($tenant: String!, $login: String!) { accountByLogin(tenant: $tenant, login: $login) "+accountFields+" }",
		client.Variables{"tenant": c.Tenant, "login": login})
	if fault.CodeOf(err) == fault.Forbidden { // an account that may not look others up can still name itself
		if me, failed := ask[json.RawMessage](ctx, c.remote, "{ me "+accountFields+" }", nil); failed == nil && hasLogin(me, c.Tenant, login) {
			return me, nil
		}
	}
	if err == nil && string(account) == "null" {
		err = fault.New(fault.NotFound, "the tenant %s has no account with the login %s", fault.Quote(c.Tenant), fault.Quote(login))
	}
	return account, err
}

func hasLogin(account json.RawMessage, tenant, login string) bool {
	_, address, err := accountsvc.ParseLogin(login)
	return err == nil && gjson.GetBytes(account, "tenant").Str == tenant &&
		slices.ContainsFunc(gjson.GetBytes(account, "contacts.#.address").Array(), func(own gjson.Result) bool { return own.Str == address })
}

func (c oneAccount) id(ctx context.Context) (string, error) {
	account, err := c.find(ctx)
	return gjson.GetBytes(account, "id").Str, err
}
