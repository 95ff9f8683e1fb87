package accountsvc_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/service/domains"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const newKey = `mutation ($in: ApiKeyInput!) { k: createApiKey(input: $in) { id token } }`

func keyInput(scopes ...string) vars { return vars{"in": vars{"name": "k", "scopes": scopes}} }

func TestNobodyGrantsMoreThanTheyHold(t *testing.T) {
	root, _ := start(t)
	boss, colleague := root.Account("boss@example.com", "admin"), root.Account("colleague@example.com", "queue:write")
	me := root.SessionOf(root.Account(ada, "hosts:write:racks", "accounts:write"))
	staff := root.KeyOf(vars{
		"scopes":        []string{"hosts:write:racks", "accounts:write"},
		"ttl":           "1h",
		"addresses":     []string{"127.0.0.0/8"},
		"ratePerMinute": 1000,
	})
	for _, who := range []caller{me, staff} {
		who.Do(newKey, keyInput("hosts:read:racks"))
		for _, scope := range []string{"hosts:read", "hosts:write:other", "cache:read", "admin"} {
			who.Fails(newKey, fault.Forbidden, "cannot grant", keyInput(scope))
			who.Fails(`mutation ($s: [String!]) { createAccount(input: {email: "c@example.com", scopes: $s}) { id } }`,
				fault.Forbidden, "cannot grant", vars{"s": scope})
			who.Want(`mutation ($s: [String!]) {
				i: importAccounts(input: {accounts: [{email: "c@example.com", scopes: $s}]}) { created } }`,
				`{"i":{"created":0}}`, vars{"s": scope})
		}
		for _, takeover := range []string{
			`setPassword(account: $id, password: "now it is mine")`, `createRecoveryKey(account: $id)`, `openSession(account: $id) { accessToken }`,
			`setContact(id: $id, input: {slot: EMAIL, address: "mine@example.com"}) { id }`, `disableTotp(account: $id) { id }`,
			`linkIdentity(id: $id, identity: {provider: "p", subject: "mine"}) { id }`, `updateAccount(id: $id, input: {scopes: []}) { id }`,
		} {
			who.Fails(`mutation ($id: ID!) { `+takeover+` }`, fault.Forbidden, "holds a scope", vars{"id": colleague})
		}
		const suspend = `mutation ($id: ID!) { setAccountStatus(id: $id, status: SUSPENDED) { id } }`
		who.Do(suspend, vars{"id": colleague})
		who.Fails(suspend, fault.Forbidden, "holds a scope", vars{"id": boss})
	}
	// An account that acted on itself as staff could avoid giving its current password.
	for _, who := range []caller{me, me.Key("hosts:write:racks", "accounts:write")} {
		who.Fails(`mutation ($id: ID!) { createRecoveryKey(account: $id) }`, fault.Forbidden, "their own", vars{"id": me.Text(`{ me { id } }`, "me.id")})
	}
	root.Key("hosts:write").Fails(newKey, fault.Forbidden, "accounts:write", keyInput("hosts:read"))
	staff.Fails(newKey, fault.Forbidden, "10.0.0.0/8", vars{"in": vars{"name": "k", "scopes": []string{}, "addresses": "10.0.0.0/8"}})
	child := staff.KeyOf(vars{"scopes": []string{"accounts:write"}, "ttl": "30d", "ratePerMinute": 5000})
	const limits = `{ apiKeys { nodes { addresses ratePerMinute expiresAt } } }`
	if got, want := child.Text(limits, "apiKeys.nodes.0"), staff.Text(limits, "apiKeys.nodes.#(ratePerMinute==1000)"); got != want {
		t.Errorf("a key has outdone its maker: %s, from %s", got, want)
	}
}

func TestKeysAreListedRevokedAndLimited(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	once := root.With("Idempotency-Key", "k")
	made := once.Text(newKey, "k", keyInput("admin"))
	if again := once.Text(newKey, "k", keyInput("admin")); again != made {
		t.Errorf("a retry gave %s for %s", again, made)
	}
	token, id := once.Text(newKey, "k.token", keyInput("admin")), once.Text(newKey, "k.id", keyInput("admin"))
	if status, _ := n.Get("/metrics", token); status != http.StatusOK {
		t.Errorf("/metrics with an admin's key: %d", status)
	}
	root.Holding(token[:len(token)-1]).Fails(whoAmI, fault.Unauthenticated, "unknown")

	const list, revoke = `{ apiKeys { nodes { scopes } } }`, `mutation ($id: ID!) { revokeApiKey(id: $id) }`
	me := root.SessionOf(root.Account(ada, "hosts:read"))
	me.Key("hosts:read").Want(whoAmI, `{"me":null}`)
	me.Want(list, `{"apiKeys":{"nodes":[{"scopes":["hosts:read"]}]}}`)
	me.Want(revoke, `{"revokeApiKey":false}`, vars{"id": id})
	root.Key("accounts:write").Want(revoke, `{"revokeApiKey":false}`, vars{"id": id})
	root.Want(revoke, `{"revokeApiKey":true}`, vars{"id": id})
	if status, _ := n.Get("/metrics", token); status != http.StatusUnauthorized {
		t.Errorf("/metrics with a revoked key: %d", status)
	}

	root.Do(`mutation { putClient(input: {name: "app"}) { name } }`)
	own := func(key caller) vars { return vars{"id": strings.Split(key.Client.Token, "_")[2]} }
	shipped, plain, maker := root.KeyOf(vars{"scopes": []string{}, "client": "app"}), root.Key("hosts:read"), root.Key("accounts:write:shop")
	shipped.Fails(revoke, fault.Forbidden, "", own(shipped))
	plain.Want(revoke, `{"revokeApiKey":true}`, own(plain))
	maker.Want(revoke, `{"revokeApiKey":true}`, own(maker.Key("accounts:read:shop")))

	root.KeyOf(vars{"scopes": "hosts:read", "addresses": []string{"10.0.0.0/8", "127.0.0.1"}}).Do(whoAmI)
	root.KeyOf(vars{"scopes": "hosts:read", "addresses": "10.0.0.0/8"}).With("X-Forwarded-For", "10.0.0.1").Fails(whoAmI, fault.Forbidden, "127.0.0.1")
	slow := root.KeyOf(vars{"scopes": "hosts:read", "ratePerMinute": 2})
	slow.Do(whoAmI)
	slow.Do(whoAmI)
	if err := fault.From(slow.Try(whoAmI).Err()); err == nil || err.Code != fault.RateLimited || err.RetryAfter <= 0 {
		t.Errorf("over its rate a key got %+v", err)
	}
	if status, _ := n.Get("/graphql?query={__typename}", slow.Client.Token); status != http.StatusTooManyRequests {
		t.Errorf("over its rate a key got status %d", status)
	}
}

func TestCallersWithNoTokenHoldOnlyWhatAnOperatorGivesThem(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root, nobody := n.As(t), n.As(t).Holding("")
	const grant, put = `mutation ($s: [String!]!) { setAnonymousScopes(scopes: $s) }`, `mutation { putHost(input: {name: "h"}) { revisions { author } } }`
	for _, query := range []string{"{__typename}", "{__schema{types{name}}}", "{...f}fragment+f+on+Query{codeRequest(requestToken:%22x%22){to}me{id}}"} {
		for _, route := range []string{"/graphql?query=", "/subgraph?query="} {
			if status, body := n.Get(route+query, ""); status != http.StatusUnauthorized {
				t.Errorf("%s: %d %s", query, status, body)
			}
		}
	}
	nobody.Fails(signIn, fault.Unauthenticated, "needs a token", login(ada, strings.Repeat("x", 100_000)))
	root.Fails(grant, fault.BadInput, "", vars{"s": "admin"})
	root.Fails(grant, fault.BadInput, "", vars{"s": "accounts:read"})

	root.Do(grant, vars{"s": "hosts:write"})
	nobody.Want(put, `{"putHost":{"revisions":[{"author":"anonymous"}]}}`)
	root.Holding("wrong").Fails(put, fault.Unauthenticated, "not valid")
	for origin, accepted := range map[string]bool{"": true, "http://" + n.HTTP: true, "https://example.com": false} {
		conn, _, err := websocket.Dial(t.Context(), "ws://"+n.HTTP+"/graphql", //nolint:bodyclose // the connection owns it
			&websocket.DialOptions{Subprotocols: []string{"graphql-transport-ws"}, HTTPHeader: http.Header{"Origin": {origin}}})
		testkit.Check(t, err)
		testkit.Check(t, conn.Write(t.Context(), websocket.MessageText, []byte(`{"type":"connection_init"}`)))
		if _, _, err := conn.Read(t.Context()); (err == nil) != accepted {
			t.Errorf("a socket from %q: %v", origin, err)
		}
		_ = conn.CloseNow()
	}
	stream := nobody.Subscribe(`subscription { changes { changes { key } } }`)
	testkit.Check(t, stream().Err())
	root.Do(grant, vars{"s": []string{}})
	nobody.Fails(put, fault.Unauthenticated, "needs a token")
	if last := nextChanges(t, stream); last.Err() == nil {
		t.Errorf("the subscription went on: %s", last.Raw)
	}
}

func TestTheRootTokenIsRotatedForGood(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 0)
	first := c.Add(func(config *node.Config) { config.RootToken = "" })
	second := c.Add()
	old, _ := first.RootToken()
	root := first.As(t).Holding(old)
	const rotate = `mutation ($t: String) { t: rotateRootToken(token: $t) }`
	root.Fails(rotate, fault.BadInput, "32", vars{"t": "short"})
	next := root.Text(rotate, "t")
	root.On(second).Fails(`mutation { inviteMember }`, fault.Unauthenticated, "not valid")
	if kept, _ := os.ReadFile(filepath.Join(first.Config.Dir, cluster.RootTokenFile)); string(kept) != next+"\n" {
		t.Errorf("the file holds %q", kept)
	}
	root = root.Holding(next)
	root.Fails(rotate, fault.Conflict, "has been", vars{"t": old})
	root.On(second).Do(rotate, vars{"t": testkit.RootToken})

	first.As(t).Do(whoAmI)
	first.Stop()
	second.Stop()
	testkit.Check(t, cluster.Recover(first.Config.Dir, domains.Handlers())) // its token file is out of date
	first.Start()
	first.AwaitReady()
	root.Fails(whoAmI, fault.Unauthenticated, "not valid")
	first.As(t).Do(whoAmI)
}
