package testcluster

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
)

// Password is the password of every account that [Caller.Account] creates.
const Password = "correct horse battery"

// Text runs an operation that must succeed, and returns the value at a dotted path in its data, such as "host.id".
func (c Caller) Text(query, path string, variables ...client.Variables) string {
	c.t.Helper()
	response := c.Do(query, variables...)
	found := gjson.GetBytes(response.Data, path)
	if !found.Exists() {
		c.t.Fatalf("there is no %s in %s", path, response.Raw)
	}
	return found.String()
}

// Holding returns a copy of the caller that sends the given token, or no token if it is empty.
func (c Caller) Holding(token string) Caller {
	c.Client.Token = token
	return c
}

// BuiltIn returns a copy of the caller that sends its operations to /subgraph, which bypasses the gateway.
func (c Caller) BuiltIn() Caller {
	c.Client.BuiltIn = true
	return c
}

// For returns a caller that can run the query. The fields _entities and _service exist only at /subgraph, so a
// query that names either is sent there.
func (c Caller) For(query string) Caller {
	if strings.Contains(query, "_entities") || strings.Contains(query, "_service") {
		return c.BuiltIn()
	}
	return c
}

// On returns a copy of the caller that sends its operations to another node.
func (c Caller) On(n *Node) Caller {
	c.Client.URLs = n.Client().URLs
	c.Client.HTTP = n.http
	return c
}

// With returns a copy of the caller that also sends the given header.
func (c Caller) With(name, value string) Caller {
	c.Client = c.Client.With(name, value)
	return c
}

// Key creates an API key with the given scopes, and returns a caller that uses the key.
func (c Caller) Key(scopes ...string) Caller {
	c.t.Helper()
	return c.KeyOf(client.Variables{"scopes": append([]string{}, scopes...)})
}

// KeyOf creates an API key from an ApiKeyInput, and returns a caller that uses the key. It sets the input's name to
// "test".
func (c Caller) KeyOf(input client.Variables) Caller {
	c.t.Helper()
	input["name"] = "test"
	const create = `mutation ($in: ApiKeyInput!) { k: createApiKey(input: $in) { token } }`
	return c.Holding(c.Text(create, "k.token", client.Variables{"in": input}))
}

// Account creates an account in the default tenant, with [Password] as its password, and returns its id.
func (c Caller) Account(email string, scopes ...string) string {
	c.t.Helper()
	const create = `mutation ($in: AccountInput!) { a: createAccount(input: $in) { id } }`
	input := client.Variables{"email": email, "password": Password, "scopes": scopes}
	return c.Text(create, "a.id", client.Variables{"in": input})
}

// SessionOf opens a session for an account, and returns a caller that uses the session's access token.
func (c Caller) SessionOf(account string) Caller {
	c.t.Helper()
	const open = `mutation ($id: ID!) { s: openSession(account: $id) { accessToken } }`
	return c.Holding(c.Text(open, "s.accessToken", client.Variables{"id": account}))
}
