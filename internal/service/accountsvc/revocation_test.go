package accountsvc_test

import (
	"fmt"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// A follower learns of a commit some milliseconds after the leader has answered, so a node that trusted
// its own copy of the state would still accept these revoked tokens.
func TestARevocationHoldsAtTheNextRequestOnAnyNodeAndEndsSubscriptions(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	leader := cluster.Leader()
	root, followers := leader.As(t), cluster.Running(leader)
	const write, read = `mutation { putHost(input: {name: "intruder"}) { id } }`, `{ hosts { totalCount } }`
	round := 0
	for _, c := range []struct {
		name, revoke string
		key          bool
		want         fault.Code
	}{
		{"sign-out", `revokeSessions(account: $id)`, false, fault.Unauthenticated},
		{"suspension", `setAccountStatus(id: $id, status: SUSPENDED) { id }`, false, fault.Unauthenticated},
		{"fewer scopes", `updateAccount(id: $id, input: {scopes: ["cache:read"]}) { id }`, false, fault.Forbidden},
		{"deletion", `deleteAccount(id: $id)`, false, fault.Unauthenticated},
		{"its key after suspension", `setAccountStatus(id: $id, status: BLACKLISTED) { id }`, true, fault.Unauthenticated},
		{"its key after fewer scopes", `updateAccount(id: $id, input: {scopes: []}) { id }`, true, fault.Forbidden},
		{"its key after deletion", `deleteAccount(id: $id)`, true, fault.Unauthenticated},
	} {
		for i, next := range []string{write, read} {
			round++
			id := root.Text(`mutation ($e: String) { a: createAccount(input: {email: $e, scopes: ["hosts:write"]}) { id } }`,
				"a.id", vars{"e": fmt.Sprint(round, "@example.com")})
			holder := root.SessionOf(id).On(followers[i])
			if c.key {
				holder = holder.On(leader).Key("hosts:write").On(followers[i])
			}
			holder.Do(read) // a token that is newer than the follower's copy works too
			stream := holder.Subscribe(`subscription { hostChanged { changes { name } } }`)
			testkit.Check(t, stream().Err())

			root.Do(`mutation ($id: ID!) { `+c.revoke+` }`, vars{"id": id})
			if got := fault.CodeOf(holder.Try(next).Err()); got != c.want {
				t.Errorf("%s, then %s: got %q", c.name, next, got)
			}
			root.Do(`mutation ($r: JSON) { putHost(input: {name: "secret", config: $r}) { id } }`, vars{"r": vars{"round": round}})
			if last := nextChanges(t, stream); fault.CodeOf(last.Err()) != c.want {
				t.Errorf("%s: the subscription got %s", c.name, last.Raw)
			}
		}
	}
	root.Want(`{ host(name: "intruder") { id } }`, `{"host":null}`)

	id := root.Account(ada)
	me := root.SessionOf(id).On(followers[0])
	me.Fails(write, fault.Forbidden, "hosts:write")
	root.Do(`mutation ($id: ID) { updateAccount(id: $id, input: {scopes: ["hosts:write"]}) { id } }`, vars{"id": id})
	me.Do(write)
	me.Fails(`mutation { signOut deleteHost(name: "intruder") }`, fault.Unauthenticated, "ended")
	root.Want(`{ host(name: "intruder") { version } }`, `{"host":{"version":1}}`)
}

func TestASuspendedTenantOrClientShutsItsCallersOutUntilItIsActive(t *testing.T) {
	root, nobody := start(t)
	root.Account(ada)
	root.Do(`mutation { putClient(input: {name: "shop"}) { name } }`)
	shop := root.KeyOf(vars{"scopes": []string{}, "client": "shop"})
	session := tokensOf(t, shop.Do(signIn, login(ada, right)))
	for _, put := range []string{`putClient(input: {name: "shop", status: $s})`, `putTenant(input: {name: "default", status: $s})`} {
		set := `mutation ($s: TenantStatus) { ` + put + ` { name } }`
		root.Do(set, vars{"s": "SUSPENDED"})
		shop.Fails(signIn, fault.Unauthenticated, "suspended", login(ada, right))
		nobody.Holding(session.AccessToken).Fails(whoAmI, fault.Unauthenticated, "suspended")
		nobody.Fails(refresh, fault.Unauthenticated, "suspended", vars{"token": session.RefreshToken})
		root.Do(set, vars{"s": "ACTIVE"})
		session = tokensOf(t, nobody.Do(refresh, vars{"token": session.RefreshToken}))
	}
}
