package testcluster

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
)

// Password is that of the accounts that Account creates.
const Password = "correct horse battery"

// Text returns one value in the data of an operation that must succeed, by a dotted path.
func (c Caller) Text(query, path string, variables ...client.Variables) string {
	c.t.Helper()
	response := c.Do(query, variables...)
	found := gjson.GetBytes(response.Data, path)
	if !found.Exists() {
		c.t.Fatalf("there is no %s in %s", path, response.Raw)
	}
	return found.String()
}

// Holding returns the caller with another token, or with none.
func (c Caller) Holding(token string) Caller {
	c.Client.Token = token
	return c
}

// BuiltIn returns the caller at /subgraph.
func (c Caller) BuiltIn() Caller {
	c.Client.BuiltIn = true
	return c
}

// For returns the caller at /subgraph if an operation has a field that only a subgraph has.
func (c Caller) For(query string) Caller {
	c.Client.BuiltIn = c.Client.BuiltIn || strings.Contains(query, "_entities") || strings.Contains(query, "_service")
	return c
}

// On returns the caller at another node.
func (c Caller) On(n *Node) Caller {
	c.Client.URLs, c.Client.HTTP = n.Client().URLs, n.http
	return c
}

// With returns the caller with one more header.
func (c Caller) With(name, value string) Caller {
	c.Client = c.Client.With(name, value)
	return c
}

// Key has the caller create an API key, and returns its holder.
func (c Caller) Key(scopes ...string) Caller {
	c.t.Helper()
	return c.KeyOf(client.Variables{"scopes": append([]string{}, scopes...)})
}

// KeyOf is Key for any ApiKeyInput, which may lack the name.
func (c Caller) KeyOf(input client.Variables) Caller {
	c.t.Helper()
	input["name"] = "test"
	return c.Holding(c.Text(`mutation ($in: ApiKeyInput!) { k: createApiKey(input: $in) { token } }`, "k.token", client.Variables{"in": input}))
}

// Account has the caller create an account with Password in the default tenant, and returns its id.
func (c Caller) Account(email string, scopes ...string) string {
	c.t.Helper()
	return c.Text(`mutation ($in: AccountInput!) { a: createAccount(input: $in) { id } }`, "a.id",
		client.Variables{"in": client.Variables{"email": email, "password": Password, "scopes": scopes}})
}

// SessionOf has the caller open a session for an account, and returns the holder of its access token.
func (c Caller) SessionOf(account string) Caller {
	c.t.Helper()
	return c.Holding(c.Text(`mutation ($id: ID!) { s: openSession(account: $id) { accessToken } }`, "s.accessToken", client.Variables{"id": account}))
}
