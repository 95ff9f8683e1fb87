//go:build linux

package faulttest

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/graph/client"
)

const accountPrefix = "account-"

// accounts creates accounts, has callers race for the same email address, and checks that a token is refused on
// another node right after it has been revoked.
type accounts struct{}

func (accounts) step(c *caller) {
	// All callers try to take the same address within one second, and only one may succeed.
	contested := client.Request{
		Query:     `mutation($email: String) { createAccount(input: {email: $email}) { id } }`,
		Variables: client.Variables{"email": fmt.Sprint(time.Now().Unix(), "@example.com")},
	}
	c.sendHome("claim address", contested)

	var id client.Variables
	w := c.write("create account", func(m mark) client.Request {
		id = client.Variables{"id": accountPrefix + m}
		return client.Request{
			Query: `mutation($id: ID) { importAccounts(input: {accounts: [
				{id: $id, email: "` + string(m) + `@example.org", scopes: ["hosts:write"]}
			]}) { created } }`,
			Variables: id,
		}
	}, new(any))
	if w.outcome == succeeded {
		checkRevocation(c, w.mark, id)
	}
}

// checkRevocation opens a session for the account in the variable id, and revokes it on the caller's node. Another
// node must then refuse the session's token at once.
func checkRevocation(c *caller, m mark, id client.Variables) {
	const (
		open   = `mutation($id: ID!) { session: openSession(account: $id) { accessToken } }`
		revoke = `mutation($id: ID) { revokeSessions(account: $id) }`
		read   = `{ me { id } }`
		write  = `mutation { deleteHost(name: "none") }`
	)
	var opened struct{ Session struct{ AccessToken string } }
	c.decode(c.sendHome("open session", client.Request{Query: open, Variables: id}), &opened)
	if opened.Session.AccessToken == "" {
		return
	}

	other := pick(c.random, c.load.cluster.others(c.home)).client
	other.Token = opened.Session.AccessToken
	try := func(query string) error {
		ctx, cancel := context.WithTimeout(c.load.t.Context(), slices.Min(c.load.timeouts))
		defer cancel()
		return other.Query(ctx, query, nil, new(json.RawMessage))
	}
	_ = try(read) // makes the other node cache the token

	revoked := c.sendHome("revoke", client.Request{Query: revoke, Variables: id})
	if revoked.outcome != succeeded {
		return
	}
	query := pick(c.random, []string{read, write})
	if err := try(query); err == nil {
		c.load.t.Errorf("%s %s was let through with the revoked token of %s", now(), query, m)
	}
}

func (a accounts) audit(n *node) (marks []mark, _ error) {
	const query = `query($after: String) {
		list: accounts(first: 5000, after: $after) { nodes { id email } pageInfo { hasNextPage endCursor } }
	}`
	holders := map[string]string{}
	for _, account := range readAllPages[struct{ ID, Email string }](n, query, client.Variables{}) {
		if other, taken := holders[account.Email]; taken {
			return nil, fmt.Errorf("%s and %s both have %s", other, account.ID, account.Email)
		}
		holders[account.Email] = account.ID
		if m := a.markOf(change{Kind: "ACCOUNT", Key: account.ID}); m != "" {
			marks = append(marks, m)
		}
	}
	return marks, nil
}

func (accounts) markOf(c change) mark {
	if m, ok := strings.CutPrefix(c.Key, accountPrefix); ok && c.Kind == "ACCOUNT" {
		return mark(m)
	}
	return ""
}
