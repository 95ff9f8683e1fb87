package accountsvc_test

import (
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestATenantsAccountsAreInvisibleToEveryOther(t *testing.T) {
	root, nobody := start(t)
	root.Do(`mutation { putTenant(input: {name: "acme"}) { name } putClient(input: {tenant: "acme", name: "crm"}) { name }
		importAccounts(input: {tenant: "acme", accounts: [{id: "theirs", email: "ada@example.com", scopes: ["accounts:write"]}]}) { created } }`)
	id := root.Account(ada) // the other tenant has this address too
	ours := vars{"id": id}
	staff := root.SessionOf("theirs")
	for name, other := range map[string]caller{
		"an account": staff, "its key": staff.Key("accounts:write"), "a scope for one tenant": root.Key("accounts:write:acme"),
		"a client": root.KeyOf(vars{"scopes": []string{"accounts:write"}, "tenant": "acme", "client": "crm"}),
	} {
		t.Log(name)
		changes := other.Subscribe(`subscription { changes { changes { key } } }`)
		changes()
		other.Want(`query ($id: ID!) { account(id: $id) { id } accountsById(ids: [$id, "theirs"]) { id } tenants { name }
			accounts(tenant: "acme", search: "ada") { nodes { id } totalCount }
			_entities(representations: [{__typename: "Account", id: $id}]) { __typename } }`,
			`{"account":null,"accountsById":[null,{"id":"theirs"}],"tenants":[{"name":"acme"}],`+
				`"accounts":{"nodes":[{"id":"theirs"}],"totalCount":1},"_entities":[null]}`, ours)
		for _, operation := range []string{
			`{ accounts { totalCount } }`, `{ accountByLogin(login: "ada@example.com") { id } }`, `{ tenant { name } }`,
			`mutation { createAccount(input: {email: "b@example.com"}) { id } }`,
		} {
			other.Fails(operation, fault.Forbidden, "accounts")
		}
		for _, operation := range []string{
			`query ($id: ID) { sessions(account: $id) { id } }`, `mutation ($id: ID!) { openSession(account: $id) { accessToken } }`,
			`mutation ($id: ID!) { setAccountStatus(id: $id, status: SUSPENDED) { id } }`,
			`mutation ($id: ID) { setPassword(account: $id, password: "long enough") }`,
		} {
			other.Fails(operation, fault.NotFound, "no account", ours)
		}
		other.Want(`mutation ($id: ID!) { deleteAccount(id: $id) }`, `{"deleteAccount":false}`, ours)
		root.Do(`mutation ($id: ID, $n: String) {
			a: updateAccount(id: $id, input: {name: $n}) { id }
			b: updateAccount(id: "theirs", input: {name: $n}) { id } }`, vars{"id": id, "n": name})
		testkit.Check(t, testcluster.Same(nextChanges(t, changes), `{"changes":{"changes":[{"key":"theirs"}]}}`))
	}
	nobody.Fails(signIn, fault.Unauthenticated, "wrong", vars{"in": vars{"tenant": "acme", "login": ada, "password": right}})
	root.Fails(`mutation { updateAccount(id: "theirs", input: {scopes: ["accounts:read:default"]}) { id } }`, fault.BadInput, "another tenant")
	root.Fails(`mutation { deleteTenant(name: "acme") }`, fault.Conflict, "")
	root.Want(`mutation { deleteAccount(id: "theirs") deleteClient(tenant: "acme", name: "crm") deleteTenant(name: "acme") }`,
		`{"deleteAccount":true,"deleteClient":true,"deleteTenant":true}`)
}

func TestATemplateHoldsOnEveryPathToAnAccount(t *testing.T) {
	root, _ := start(t)
	root.Do(`mutation { putClient(input: {name: "shop", template: [EMAIL]}) { name } importAccounts(input: {accounts: [
		{id: "1", email: "ada@example.com", phone: "+14155550100", name: "Lovelace", attributes: {team: "engines"},
			scopes: ["accounts:read"], identities: [{provider: "p", subject: "s"}]}]}) { created }
		putProfile(id: "1", input: {id: "p", name: "Kids"}) { id } setContact(id: "1", input: {slot: PHONE, address: "+14155550123"}) { id }
		setPassword(account: "1", password: "` + right + `") }`)
	shop := root.KeyOf(vars{"scopes": []string{"accounts:write"}, "client": "shop"})
	const all = ` fragment all on Account { email phone name attributes contacts { address }
		formerContacts { address } profiles { id } identities { subject } scopes security { totpEnabled } }`
	const shown = `{"email":"ada@example.com","phone":null,"name":null,"attributes":null,"contacts":[{"address":"ada@example.com"}],"formerContacts":[],` +
		`"profiles":null,"identities":null,"scopes":null,"security":null}`
	me := enter(t, shop, ada)
	for _, c := range []struct {
		who             caller
		operation, path string
	}{
		{shop, `{ account(id: "1") { ...all } }`, "account"},
		{shop, `{ accountsById(ids: ["1"]) { ...all } }`, "accountsById.0"},
		{shop, `{ accountByLogin(login: "ada@example.com") { ...all } }`, "accountByLogin"},
		{shop, `{ accounts { nodes { ...all } } }`, "accounts.nodes.0"},
		{shop, `{ accounts(search: "ada") { nodes { ...all } } }`, "accounts.nodes.0"},
		{shop, `{ _entities(representations: [{__typename: "Account", id: "1"}]) { ...all } }`, "_entities.0"},
		{shop, `mutation { setAccountStatus(id: "1", status: ACTIVE) { ...all } }`, "setAccountStatus"},
		{shop, `mutation { signIn(input: {login: "ada@example.com", password: "` + right + `"}) { account { ...all } } }`, "signIn.account"},
		{shop.Key("accounts:read"), `{ account(id: "1") { ...all } }`, "account"},
		{me, `{ me { ...all } }`, "me"},
		{me.Key("accounts:read"), `{ account(id: "1") { ...all } }`, "account"},
	} {
		if got := c.who.Text(c.operation+all, c.path); got != shown {
			t.Errorf("%s:\n%s", c.operation, got)
		}
	}
	for _, words := range []string{"lovelace", "+14155550123", "engines", "kids"} {
		const search = `query ($w: String) { accounts(search: $w) { totalCount } }`
		root.Want(search, `{"accounts":{"totalCount":1}}`, vars{"w": words})
		shop.Want(search, `{"accounts":{"totalCount":0}}`, vars{"w": words})
	}
	for _, operation := range []string{
		`{ accountByLogin(login: "+14155550123") { id } }`,
		`{ accountByIdentity(identity: {provider: "p", subject: "s"}) { id } }`,
		`{ sessions(account: "1") { id } }`,
		`mutation { createAccount(input: {phone: "+14155550123"}) { id } }`, `mutation { updateAccount(id: "1", input: {name: "Lovelace"}) { version } }`,
		`mutation { setPassword(account: "1", password: "now it is mine") }`,
		`mutation { createAccount(input: {email: "b@example.com", scopes: ["accounts:read"]}) { id } }`,
	} {
		shop.Fails(operation, fault.Forbidden, "client shop")
	}

	typed := shop.Subscribe(`subscription { a: accountChanged { changes { fields account { ...all } } } }` + all)
	plain := shop.Subscribe(`subscription { a: changes { changes { after } } }`)
	typed()
	plain()
	root.Do(`mutation { updateAccount(id: "1", input: {name: "Byron"}) { id }
		setContact(id: "1", input: {slot: EMAIL, address: "ada@example.com", verified: true}) { id } }`)
	testkit.Check(t, testcluster.Same(nextChanges(t, typed), `{"a":{"changes":[{"fields":["email"],"account":`+shown+`}]}}`))
	testkit.Check(t, testcluster.Same(nextChanges(t, plain), `{"a":{"changes":[{"after":{"id":"1","tenant":"default","fields":["email"]}}]}}`))
	root.Do(`mutation { putClient(input: {name: "shop", template: []}) { name } }`)
	if last := nextChanges(t, typed); fault.CodeOf(last.Err()) != fault.Forbidden {
		t.Errorf("under a new template the subscription got %s", last.Raw)
	}
}
