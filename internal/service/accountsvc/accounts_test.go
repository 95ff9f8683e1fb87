package accountsvc_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/service/accountsvc/password"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestAnAddressIsUniqueAndFoundInAnySpelling(t *testing.T) {
	root, nobody := start(t)
	root.Want(`mutation { a: createAccount(input: {email: " Ada@Example.COM ",
		phone: "+1 (415) 555-0123", password: "`+right+`"})
		{ email phone tenant status version } }`,
		`{"a":{"email":"ada@example.com","phone":"+14155550123","tenant":"default","status":"ACTIVE","version":1}}`)
	for _, spelling := range []string{"ADA@example.com", "ａda@example.com\u200b", "+1-415-555-0123"} {
		root.Want(`query ($l: String!) { me: accountByLogin(login: $l) { email } }`, isAda, vars{"l": spelling})
		enter(t, nobody, spelling).Want(whoAmI, isAda)
	}
	for input, want := range map[string]fault.Code{
		`email: "ADA@example.com"`:                                          fault.Conflict,
		`email: "b@example.com", secondaryPhone: "+14155550123"`:            fault.Conflict,
		`email: "b@example.com", secondaryEmail: "B@example.com"`:           fault.BadInput,
		`name: "No address"`:                                                fault.BadInput,
		`email: "b@example.com", password: "short"`:                         fault.BadInput,
		`email: "b@example.com", scopes: ["hosts:all"]`:                     fault.BadInput,
		`email: "b@example.com", attributes: [1]`:                           fault.BadInput,
		`email: "b@example.com", tenant: "nowhere"`:                         fault.NotFound,
		`email: "b@example.com", phone: "415 555 0124"`:                     fault.BadInput,
		`email: "b@example.com\r\nBcc: c@example.com"`:                      fault.BadInput,
		`email: "b@example.com", identities: [{provider: "", subject: ""}]`: fault.BadInput,
	} {
		root.Fails(`mutation { createAccount(input: {`+input+`}) { id } }`, want, "")
	}
	root.Want(`{ accounts { totalCount } }`, `{"accounts":{"totalCount":1}}`)
}

func TestRacingSignUpsOnThreeNodesMakeOneAccount(t *testing.T) {
	t.Parallel()
	nodes := testcluster.Start(t, 3).Nodes
	root := nodes[0].As(t)
	const signUp = `mutation ($email: String) { signUp(input: {email: $email, password: "long enough"}) { account { scopes } } }`
	root.Holding("").Fails(signUp, fault.Forbidden, "takes no sign-ups", vars{"email": ada})
	root.Do(`mutation { putTenant(input: {name: "default", selfSignUp: true}) { name } }`)

	var made, refused atomic.Int32
	var racers sync.WaitGroup
	for i := range 100 {
		racers.Go(func() {
			email := []string{ada, "ADA@example.com", " Ada@Example.com"}[i/3%3]
			response, err := root.Holding("").On(nodes[i%3]).Client.Do(t.Context(), client.Request{Query: signUp, Variables: vars{"email": email}})
			switch {
			case err != nil:
				t.Error(err)
			case testcluster.Same(response, `{"signUp":{"account":{"scopes":[]}}}`) == nil:
				made.Add(1)
			case fault.CodeOf(response.Err()) == fault.Conflict:
				refused.Add(1)
			}
		})
	}
	racers.Wait()
	if made.Load() != 1 || refused.Load() != 99 {
		t.Errorf("%d sign-ups succeeded, and %d were conflicts", made.Load(), refused.Load())
	}
	for _, n := range nodes {
		root.On(n).Want(`{ accounts { nodes { email } } }`, `{"accounts":{"nodes":[{"email":"ada@example.com"}]}}`)
	}
}

func TestContactsMoveAndAreArchived(t *testing.T) {
	root, _ := start(t)
	id := root.Account(ada)
	set := func(input, want string) {
		t.Helper()
		root.Want(`mutation ($id: ID) { a: setContact(id: $id, input: {`+input+`}) { c: contacts { slot address verified } f: formerContacts { address } } }`,
			`{"a":`+want+`}`, vars{"id": id})
	}
	const first = `"address":"ada@example.com","verified":false}`
	set(`slot: SECONDARY_EMAIL, address: "b@example.com", verified: true`,
		`{"c":[{"slot":"EMAIL",`+first+`,{"slot":"SECONDARY_EMAIL","address":"b@example.com","verified":true}],"f":[]}`)
	set(`slot: EMAIL, address: "B@example.com"`,
		`{"c":[{"slot":"EMAIL","address":"b@example.com","verified":true},{"slot":"SECONDARY_EMAIL",`+first+`],"f":[]}`)
	set(`slot: SECONDARY_EMAIL`, `{"c":[{"slot":"EMAIL","address":"b@example.com","verified":true}],"f":[{"address":"ada@example.com"}]}`)
	set(`slot: EMAIL, address: "c@example.com"`,
		`{"c":[{"slot":"EMAIL","address":"c@example.com","verified":false}],"f":[{"address":"b@example.com"},{"address":"ada@example.com"}]}`)
	root.Fails(`mutation ($id: ID) { setContact(id: $id, input: {slot: EMAIL}) { id } }`, fault.BadInput, "needs an e-mail address", vars{"id": id})
	root.Account(ada) // a former address is free
	root.Fails(`mutation ($id: ID) { setContact(id: $id, input: {slot: EMAIL, address: "ada@example.com"}) { id } }`, fault.Conflict, "", vars{"id": id})
}

func TestProfilesIdentitiesAndWhatAnAccountMayChangeItself(t *testing.T) {
	root, nobody := start(t)
	id, other := root.Account(ada), root.Account("b@example.com")
	me, who := enter(t, nobody, ada), vars{"id": id, "other": other}
	me.Want(`mutation { a: putProfile(input: {id: "kids", name: "K", attributes: {age: 7}}) { version }
		b: putProfile(input: {id: "work", name: "W"}) { version }
		c: putProfile(input: {id: "kids", name: "Kids"}) { version } d: deleteProfile(profile: "work") { profiles { id name attributes } }
		e: updateAccount(input: {name: "Ada"}) { name version } f: updateAccount(input: {name: "Ada"}) { version } }`,
		`{"a":{"version":2},"b":{"version":3},"c":{"version":4},`+
			`"d":{"profiles":[{"id":"kids","name":"Kids","attributes":{"age":7}}]},`+
			`"e":{"name":"Ada","version":6},"f":{"version":6}}`)
	me.Fails(`mutation { updateAccount(input: {name: "A", ifVersion: 5}) { id } }`, fault.Conflict, "version 6")

	const link = `linkIdentity(id: $id, identity: {provider: "google", subject: "42"}) { id }`
	for _, field := range []string{
		link, `updateAccount(id: $id, input: {attributes: {plan: "pro"}}) { id }`, `updateAccount(id: $id, input: {scopes: ["admin"]}) { id }`,
		`setAccountStatus(id: $id, status: ACTIVE) { id }`, `createRecoveryKey(account: $id)`,
		`setContact(id: $id, input: {slot: EMAIL, address: "ada@example.com", verified: true}) { id }`,
		`setContact(id: $id, input: {slot: PHONE, address: "+14155550123", password: "` + right + `"}) { id }`,
	} {
		me.Fails(`mutation ($id: ID!) { `+field+` }`, fault.Forbidden, "", vars{"id": id})
	}
	me.Fails(`query ($other: ID!) { account(id: $other) { id } }`, fault.Forbidden, "accounts:read", who)

	root.Do(`mutation ($id: ID!) { `+link+` }`, who)
	root.Fails(`mutation ($id: ID!) { `+link+` }`, fault.Conflict, "identity", vars{"id": other})
	const byIdentity = `{ me: accountByIdentity(identity: {provider: "google", subject: "42"}) { email } }`
	root.Want(byIdentity, isAda)
	me.Want(`mutation { a: unlinkIdentity(identity: {provider: "google", subject: "42"}) { identities { subject } } }`, `{"a":{"identities":[]}}`)
	root.Want(byIdentity, `{"me":null}`)

	me.Fails(`mutation ($id: ID!) { setAccountStatus(id: $id, status: DEACTIVATED) { id } }`, fault.BadInput, "password", who)
	me.Fails(`mutation ($id: ID!) { deleteAccount(id: $id) }`, fault.BadInput, "password", who)
	me.Fails(`mutation ($id: ID!) { deleteAccount(id: $id, password: "wrong") }`, fault.Forbidden, "wrong", who)
	me.Want(`mutation ($id: ID!) { deleteAccount(id: $id, password: "`+right+`") }`, `{"deleteAccount":true}`, who)
	root.Want(`query ($id: ID!, $other: ID!) { a: accountsById(ids: [$other, $id, ""]) { email } }`, `{"a":[{"email":"b@example.com"},null,null]}`, who)
}

func TestSearchAndPaging(t *testing.T) {
	root, _ := start(t)
	root.Do(`mutation { importAccounts(input: {accounts: [
		{id: "1", email: "ada@example.com", name: "Ada Lovelace", phone: "+442079460958", attributes: {team: "engines"}}
		{id: "2", email: "grace@example.org", name: "Grace Hopper"}, {id: "3", email: "adam@example.com"}]}) { created } }`)
	for words, want := range map[string]string{
		"lovel": `["1"]`, "ADA@example.com": `["1"]`, "example.com": `["1","3"]`, "hopper example": `["2"]`, "+44 20 7946 0958": `["1"]`,
		"2079460958": `["1"]`, "engines": `["1"]`, "hopper engines": `[]`, "": `["1","2","3"]`,
	} {
		if got := root.Text(`query ($w: String) { a: accounts(search: $w) { nodes { id } } }`, "a.nodes.#.id", vars{"w": words}); got != want {
			t.Errorf("%q: got %s, want %s", words, got, want)
		}
	}
	for _, words := range []string{"", "example"} {
		after := root.Text(`query ($w: String) { a: accounts(search: $w, first: 2) { pageInfo { endCursor } } }`, "a.pageInfo.endCursor", vars{"w": words})
		root.Want(`query ($w: String, $after: String) { a: accounts(search: $w, after: $after) { nodes { id } totalCount pageInfo { hasNextPage } } }`,
			`{"a":{"nodes":[{"id":"3"}],"totalCount":3,"pageInfo":{"hasNextPage":false}}}`, vars{"w": words, "after": after})
	}
}

func TestImportedHashesWorkAndAreReplacedAtTheNextSignIn(t *testing.T) {
	t.Parallel()
	node := testcluster.One(t)
	root := node.As(t)
	old, err := bcrypt.GenerateFromPassword([]byte(right), bcrypt.MinCost)
	testkit.Check(t, err)
	const load = `mutation ($all: [ImportedAccount!]!, $skip: Boolean! = false, $dry: Boolean! = false) {
		r: importAccounts(input: {accounts: $all, skipExisting: $skip, dryRun: $dry}) { created skipped problems { index } } }`
	good := vars{"id": "legacy|7", "email": ada, "passwordHash": string(old), "createdAt": "2020-01-02T03:04:05Z"}
	result := func(created, skipped int, problems string) string {
		return fmt.Sprintf(`{"r":{"created":%d,"skipped":%d,"problems":[%s]}}`, created, skipped, problems)
	}
	root.Want(load, result(1, 0, `{"index":0},{"index":2},{"index":3}`), vars{"all": []vars{
		{"email": "b@example.com", "passwordHash": "5f4dcc3b5aa765d61d8327deb882cf99"},
		good,
		{"email": "ADA@example.com"},
		{"id": "c@example.com", "email": "c@example.com"},
	}})
	root.Want(load, result(1, 0, `{"index":1}`), vars{"all": []vars{good, {"email": ada}}, "skip": true})
	root.Want(load, result(1, 0, ""), vars{"all": []vars{good}, "dry": true})
	root.Want(`{ accounts { totalCount } }`, `{"accounts":{"totalCount":0}}`)
	root.Want(load, result(1, 0, ""), vars{"all": []vars{good}})
	root.Want(load, result(0, 1, ""), vars{"all": []vars{good}, "skip": true})

	outdated := func() (is bool) {
		testkit.Check(t, node.Engine().View(func(r kv.Reader) error {
			is = password.Outdated(accounts.LoadSecrets(r, "legacy|7").PasswordHash)
			return nil
		}))
		return is
	}
	root.Holding("").Fails(signIn, fault.Unauthenticated, "wrong", login(ada, "not this one"))
	if !outdated() {
		t.Fatal("a wrong password has replaced the hash")
	}
	session := tokensOf(t, root.Holding("").Do(signIn, login(ada, right)))
	if outdated() {
		t.Error("the hash was kept")
	}
	root.Holding("").Do(refresh, vars{"token": session.RefreshToken})
	enter(t, root.Holding(""), ada).Want(`{ me { id createdAt } }`, `{"me":{"id":"legacy|7","createdAt":"2020-01-02T03:04:05Z"}}`)
}
