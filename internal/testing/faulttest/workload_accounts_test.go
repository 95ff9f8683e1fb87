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

// accounts creates accounts, has callers race for addresses, and tries tokens just after their end.
type accounts struct{}

func (accounts) step(c *caller) {
	contested := client.Request{
		Query:     `mutation($email: String) { createAccount(input: {email: $email}) { id } }`,
		Variables: client.Variables{"email": fmt.Sprint(time.Now().Unix(), "@example.com")},
	}
	c.send(c.home, "claim address", contested, "", c.patience)

	var id client.Variables
	w := c.write("create account", func(m mark) client.Request {
		id = client.Variables{"id": accountPrefix + m}
		return client.Request{
			Query:     `mutation($id: ID) { importAccounts(input: {accounts: [{id: $id, email: "` + string(m) + `@example.org", scopes: ["hosts:write"]}]}) { created } }`,
			Variables: id,
		}
	}, new(any))
	if w.outcome != succeeded {
		return
	}
	var opened struct{ Session struct{ AccessToken string } }
	c.decode(c.send(c.home, "open session", client.Request{Query: `mutation($id: ID!) { session: openSession(account: $id) { accessToken } }`, Variables: id}, "", c.patience), &opened)
	if opened.Session.AccessToken == "" {
		return
	}
	other := pick(c.random, c.load.cluster.others(c.home)).client
	other.Token = opened.Session.AccessToken
	try := func(query string) error {
		ctx, cancel := context.WithTimeout(c.load.t.Context(), slices.Min(c.load.patience))
		defer cancel()
		return other.Query(ctx, query, nil, new(json.RawMessage))
	}
	_ = try(`{ me { id } }`) // so that the node knows the token, and has something to forget
	if c.send(c.home, "revoke", client.Request{Query: `mutation($id: ID) { revokeSessions(account: $id) }`, Variables: id}, "", c.patience).outcome == succeeded {
		if query := pick(c.random, []string{`{ me { id } }`, `mutation { deleteHost(name: "none") }`}); try(query) == nil {
			c.load.t.Errorf("%s %s was let through with the revoked token of %s", now(), query, w.mark)
		}
	}
}

func (a accounts) audit(n *node) (marks []mark, _ error) {
	const query = `query($after: String) { list: accounts(first: 5000, after: $after) { nodes { id email } pageInfo { hasNextPage endCursor } } }`
	holders := map[string]string{}
	for _, account := range everyNode[struct{ ID, Email string }](n, query, client.Variables{}) {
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
