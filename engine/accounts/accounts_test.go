package accounts_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

const tenant, address = accounts.DefaultTenant, "a@example.com"

func withAccount(t *testing.T) *testengine.Engine {
	e := testengine.Open(t)
	contacts := []accounts.Contact{{Slot: accounts.Email, Address: address}}
	draft := accounts.Draft{ID: "1", Contacts: contacts, PasswordHash: "x"}
	testengine.Do(e, accounts.Create{Tenant: tenant, Draft: draft})
	return e
}

func signIn(e *testengine.Engine, version uint64) error {
	_, err := testengine.Try(e, accounts.SignIn{
		Tenant:  tenant,
		Login:   accounts.LoginOf(address),
		Guess:   accounts.Guess{Made: true, Account: "1", Version: version},
		Session: accounts.NewSession{ID: "s"},
	})
	return err
}

func TestLoginsStayUniqueAndNothingOutlivesItsAccount(t *testing.T) {
	testkit.Property(t, 60, func(rt *rapid.T) {
		e := testengine.Open(t)
		for range rapid.IntRange(1, 60).Draw(rt, "commands") {
			e.Now = e.Now.Add(time.Second)
			e.Send(testengine.Request(rt, testengine.Accounts))
			testengine.Read(e, func(r kv.Reader) any {
				d := accounts.Read(r, access.Root(), e.Now)
				page, total, _ := d.List(tenant, nil, 10, "")
				address := testengine.Addresses.Draw(rt, "looked up")
				holders := slices.DeleteFunc(slices.Clone(page.Items), func(a *accounts.Account) bool {
					return !slices.ContainsFunc(a.Contacts, func(c accounts.Contact) bool { return c.Address == address })
				})
				found, _ := d.ByAddress(tenant, accounts.ByEmail, address)
				if int(total) != len(page.Items) || len(holders) > 1 || (found == nil) != (len(holders) == 0) || found != nil && found.ID != holders[0].ID {
					rt.Fatalf("of %d accounts, %v have %s, and %v is found", total, holders, address, found)
				}
				return nil
			})
		}
		for _, id := range []string{"1", "2", "3"} {
			testengine.Do(e, accounts.Delete{Target: accounts.Target{ID: id}})
		}
		testengine.Do(e, accounts.DeleteUseCase{Tenant: tenant, Name: "use"})
		e.Now = e.Now.Add(time.Hour)
		e.DoChores()
		testengine.Read(e, func(r kv.Reader) any {
			for key := range r.Scan("a", "") {
				// Only the tenant's count of accounts may remain, and the outbox, which the leader empties.
				if key != "n"+tenant && key[0] != 'b' {
					rt.Fatalf("the key a%q is left", key)
				}
			}
			return nil
		})
	})
}

func TestEachFailureBeyondTheLimitDoublesTheWait(t *testing.T) {
	e := withAccount(t)
	for range 9 {
		_ = signIn(e, 0)
	}
	for _, seconds := range []int{30, 60, 120, 240, 480, 960, 960} {
		wait := time.Duration(seconds) * time.Second
		if err := signIn(e, 0); fault.CodeOf(err) != fault.Unauthenticated {
			t.Fatalf("a wrong password: %v", err)
		}
		if err := fault.From(signIn(e, 1)); err == nil || err.RetryAfter != wait {
			t.Fatalf("got %+v, want a wait of %s", err, wait)
		}
		e.Now = e.Now.Add(wait)
	}
	testkit.Check(t, signIn(e, 1))
	_ = signIn(e, 0)
	testkit.Check(t, signIn(e, 1))
}

func TestAVerdictOnAnOldPasswordOpensNothing(t *testing.T) {
	e := withAccount(t)
	testengine.Do(e, accounts.SetPassword{Target: accounts.Target{ID: "1"}, Hash: "y"})
	if err := signIn(e, 1); fault.CodeOf(err) != fault.Unauthenticated {
		t.Errorf("got %v", err)
	}
	testkit.Check(t, signIn(e, 2))
}

// No chore runs here, because an expired record must be invalid even before it is removed.
func TestLifetimesHoldToTheMillisecond(t *testing.T) {
	codes := accounts.CodeRequest{Tenant: tenant, UseCase: "use"}
	for name, c := range map[string]struct {
		life  time.Duration
		start func(*testengine.Engine)
		use   func(kv.Reader, engine.Instant) error
	}{
		"a session": {30 * 24 * time.Hour, func(e *testengine.Engine) { _ = signIn(e, 1) }, func(r kv.Reader, now engine.Instant) error {
			_, err := accounts.SessionHolder(r, "1", "s", now)
			return err
		}},
		"a key": {time.Minute, func(e *testengine.Engine) {
			testengine.Do(e, accounts.CreateKey{ID: "k", Name: "k", TTL: new(time.Minute)})
		}, func(r kv.Reader, now engine.Instant) error {
			_, err := accounts.KeyHolder(r, "k", nil, now)
			return err
		}},
		"a recovery key": {time.Hour, func(e *testengine.Engine) {
			testengine.Do(e, accounts.StartRecovery{Account: "1", KeyHash: []byte("k")})
		}, func(r kv.Reader, now engine.Instant) error {
			_, err := accounts.TenantToRecover(r, []byte("k"), now)
			return err
		}},
		"a code": {10 * time.Minute, func(e *testengine.Engine) {
			testengine.Do(e, accounts.PutUseCase{Tenant: tenant, Name: "use"})
			testengine.Do(e, accounts.SendCode{TokenHash: []byte("t"), Request: codes})
		}, func(r kv.Reader, now engine.Instant) error {
			_, _, _, err := accounts.CodeRequestFor(r, access.Root(), []byte("t"), now)
			return err
		}},
		"a retired signing key": {accounts.MaxAccessTTL, func(e *testengine.Engine) {
			testengine.Do(e, accounts.AddSigningKey{Key: accounts.SigningKey{ID: "old"}, Next: accounts.SigningKey{ID: "after old"}})
			testengine.Do(e, accounts.AddSigningKey{Key: accounts.SigningKey{ID: "new"}, Next: accounts.SigningKey{ID: "after new"}})
		}, func(r kv.Reader, now engine.Instant) error {
			if accounts.LoadSigningKey(r, "old", now) == nil {
				return accounts.ErrWrongLogin
			}
			return nil
		}},
	} {
		e := withAccount(t)
		c.start(e)
		at := func(d time.Duration) error {
			return testengine.Read(e, func(r kv.Reader) error { return c.use(r, engine.At(e.Now.Add(d))) })
		}
		if before, after := at(c.life-time.Millisecond), at(c.life); before != nil || after == nil {
			t.Errorf("%s: %v just before its end, and %v at it", name, before, after)
		}
	}
}

func TestAMessageIsRetriedUntilItsCodeExpires(t *testing.T) {
	e := testengine.Open(t)
	began := e.Now
	testengine.Do(e, accounts.PutUseCase{Tenant: tenant, Name: "use", TTL: new(20 * time.Second)})
	testengine.Do(e, accounts.SendCode{
		TokenHash: []byte("t"),
		Request:   accounts.CodeRequest{Tenant: tenant, UseCase: "use"},
		Post:      accounts.Post{ID: "m", Medium: accounts.BySMS, Sealed: []byte("x")},
	})
	var attempts []float64
	for {
		waiting := testengine.Read(e, func(r kv.Reader) []*accounts.Message { return accounts.Outbox(r, 1) })
		if waiting == nil {
			break
		}
		e.Now = waiting[0].DueAt.Time()
		attempts = append(attempts, e.Now.Sub(began).Seconds())
		testengine.Do(e, accounts.Settle{Key: []byte(waiting[0].Key()), Outcome: accounts.Pending})
	}
	delivery := testengine.Read(e, func(r kv.Reader) accounts.Delivery {
		request, _, _, _ := accounts.CodeRequestFor(r, access.Root(), []byte("t"), engine.At(e.Now))
		return request.Delivery
	})
	if !slices.Equal(attempts, []float64{0, 1, 3, 7, 15}) || delivery != accounts.Failed {
		t.Errorf("it was tried at %v, and is %s", attempts, delivery)
	}
}

func TestAnUnknownLoginIsCheckedAgainstAHashThatTheTenantHas(t *testing.T) {
	e := withAccount(t)
	for _, id := range []string{"2", "3", "4", "5"} {
		testengine.Do(e, accounts.Create{Tenant: tenant, Draft: accounts.Draft{ID: id, Identities: []accounts.Identity{{Provider: "p", Subject: id}}}})
	}
	for login := range strings.SplitSeq("abcdefghij", "") {
		if c := testengine.Read(e, func(r kv.Reader) accounts.Challenge {
			return accounts.ChallengeFor(r, accounts.LoadTenant(r, tenant), accounts.LoginOf(login), 0)
		}); c.Decoy != "x" {
			t.Errorf("the decoy of %s is %q", login, c.Decoy)
		}
	}
}
