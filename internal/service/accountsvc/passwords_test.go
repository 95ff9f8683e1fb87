package accountsvc_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"golang.org/x/crypto/bcrypt"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestAnUnknownLoginLooksLikeAWrongPasswordAndBothAreThrottledAcrossNodes(t *testing.T) {
	t.Parallel()
	nodes := testcluster.Start(t, 3).Nodes
	root := nodes[0].As(t)
	root.Do(`mutation { putTenant(input: {name: "default", maxPasswordFailures: 3}) { name } createAccount(input: {email: "bare@example.com"}) { id } }`)
	id := root.Account(ada)
	for _, address := range []string{ada, "nobody@example.com", "bare@example.com"} {
		for _, n := range nodes {
			guess := right // the password of the account whose hash is the decoy
			if address == ada {
				guess = "not this one"
			}
			response := root.Holding("").On(n).Try(signIn, login(address, guess))
			wrongLogin := fault.Error{Code: fault.Unauthenticated, Message: "the login or the password is wrong"}
			if err := fault.From(response.Err()); err == nil || *err != wrongLogin {
				t.Errorf("%s: %s", address, response.Raw)
			}
		}
		err := fault.From(root.Holding("").Try(signIn, login(address, right)).Err())
		if err == nil || err.Code != fault.RateLimited || err.RetryAfter <= 0 {
			t.Errorf("%s after three failures: %+v", address, err)
		}
	}
	root.Do(`mutation ($id: ID!) { setAccountStatus(id: $id, status: ACTIVE) { id } }`, vars{"id": id})
	enter(t, root.Holding(""), ada).Want(whoAmI, isAda)
}

func TestAnAddressIsThrottledAndAProxyIsBelievedOnlyIfTrusted(t *testing.T) {
	t.Parallel()
	cheap, err := bcrypt.GenerateFromPassword([]byte(right), bcrypt.MinCost) // also the decoy of unknown logins
	testkit.Check(t, err)
	for _, trusted := range []bool{false, true} {
		root := testcluster.Start(t, 1, func(config *node.Config) {
			if trusted {
				config.Proxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
			}
		}).Nodes[0].As(t)
		root.Do(`mutation ($h: String) {
			importAccounts(input: {accounts: [{email: "ada@example.com", passwordHash: $h}]}) { created } }`, vars{"h": string(cheap)})
		guesser, tries := root.Holding("").With("X-Forwarded-For", "192.0.2.99, 192.0.2.1"), 0
		for ; fault.CodeOf(guesser.Try(signIn, login(fmt.Sprint(tries, "@example.com"), "x")).Err()) == fault.Unauthenticated; tries++ {
			if tries == 200 {
				t.Fatal("the address is never throttled")
			}
		}
		if tries < 100 {
			t.Errorf("the address was throttled after %d failures", tries)
		}
		throttled := 0
		for range 5 { // the rate limit refills meanwhile, so an attempt may get through
			if fault.CodeOf(guesser.With("X-Forwarded-For", "192.0.2.99").Try(signIn, login("other@example.com", "x")).Err()) == fault.RateLimited {
				throttled++
			}
		}
		if (throttled == 0) != trusted {
			t.Errorf("with the proxy trusted: %v; another address was throttled %d times", trusted, throttled)
		}
		enter(t, root.Key("accounts:write"), ada) // staff are exempt, since a backend signs in for all its users
	}
}

func TestChangingThePasswordEndsTheOtherSessions(t *testing.T) {
	root, nobody := start(t)
	root.Do(`mutation { putTenant(input: {name: "default", minPasswordLength: 12, minPasswordClasses: 2}) { name } }`)
	root.Account(ada)
	here, there := enter(t, nobody, ada), tokensOf(t, nobody.Do(signIn, login(ada, right)))
	const change = `mutation ($new: String!, $old: String) { setPassword(password: $new, currentPassword: $old) }`
	here.Fails(change, fault.BadInput, "current password", vars{"new": "another good one"})
	here.Fails(change, fault.Forbidden, "wrong", vars{"new": "another good one", "old": "not this"})
	here.Fails(change, fault.BadInput, "12 characters", vars{"new": "too short", "old": right})
	here.Fails(change, fault.BadInput, "mix 2", vars{"new": "onlylowercase", "old": right})
	here.Fails(change, fault.LimitExceeded, "1024", vars{"new": strings.Repeat("a ", 600), "old": right})
	nobody.Holding(there.AccessToken).Want(whoAmI, isAda)

	for range 2 {
		here.With("Idempotency-Key", "k").Do(change, vars{"new": "another good one", "old": right})
	}
	here.Want(whoAmI, isAda)
	nobody.Holding(there.AccessToken).Fails(whoAmI, fault.Unauthenticated, "ended")
	nobody.Fails(refresh, fault.Unauthenticated, "ended", vars{"token": there.RefreshToken})
	nobody.Fails(signIn, fault.Unauthenticated, "wrong", login(ada, right))
	nobody.Do(signIn, login(ada, "another good one"))
}

func TestASecondFactor(t *testing.T) {
	root, nobody := start(t)
	id := root.Account(ada)
	me := enter(t, nobody, ada)
	const begin, confirm = `mutation ($p: String!) { s: beginTotp(password: $p) { secret uri } }`, `mutation ($c: String!) { confirmTotp(code: $c) { id } }`
	me.Fails(begin, fault.Forbidden, "wrong", vars{"p": "not this"})
	me.Fails(confirm, fault.Conflict, "beginTotp", vars{"c": "000000"})
	secret := me.With("Idempotency-Key", "k").Text(begin, "s.secret", vars{"p": right})
	uri := me.With("Idempotency-Key", "k").Text(begin, "s.uri", vars{"p": right})
	if !strings.HasPrefix(uri, "otpauth://totp/Graft:ada@example.com?") || !strings.Contains(uri, secret) {
		t.Errorf("the URI is %s", uri)
	}
	now := time.Now()
	code := func(periods int) string {
		code, err := totp.GenerateCode(secret, now.Add(time.Duration(periods)*30*time.Second))
		testkit.Check(t, err)
		return code
	}
	enter(t, nobody, ada) // the unconfirmed second factor is not required yet
	me.Fails(confirm, fault.BadInput, "wrong", vars{"c": code(10)})
	me.Do(confirm, vars{"c": code(0)})

	with := func(password, code string) vars {
		return vars{"in": vars{"login": ada, "password": password, "totp": code}}
	}
	wantReason(t, nobody.Try(signIn, login(ada, right)), "TOTP_REQUIRED")
	wantReason(t, nobody.Try(signIn, with("not this", code(1))), "")
	wantReason(t, nobody.Try(signIn, with(right, code(0))), "WRONG_CODE") // confirmTotp has used this code
	nobody.Do(signIn, with(right, code(1)[:3]+" "+code(1)[3:]))
	wantReason(t, nobody.Try(signIn, with(right, code(1))), "WRONG_CODE")

	key := root.Text(`mutation ($id: ID!) { k: createRecoveryKey(account: $id) }`, "k", vars{"id": id})
	nobody.Do(`mutation ($k: String!, $p: String!) { recoverAccount(key: $k, password: $p) }`, vars{"k": key, "p": right})
	wantReason(t, nobody.Try(signIn, login(ada, right)), "TOTP_REQUIRED")
	root.Want(`mutation ($id: ID) { a: disableTotp(account: $id) { security { totpEnabled } } }`, `{"a":{"security":{"totpEnabled":false}}}`, vars{"id": id})
	enter(t, nobody, ada)
}
