package testengine

import (
	"fmt"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/accounts"
)

// These generators draw from only a few values, so that random commands often act on the same account.
var (
	AccountIDs = rapid.SampledFrom([]string{"1", "2", "3"})
	Addresses  = rapid.SampledFrom([]string{"a@example.com", "b@example.com", "c@example.com", "d@example.com"})
)

// Accounts is the Generator of the accounts domain. The state machine only compares the hashes of secrets, so the
// commands carry a few arbitrary bytes in place of each hash.
func Accounts(t *rapid.T) (request engine.Request, valid bool) {
	const tenant = accounts.DefaultTenant
	id := AccountIDs.Draw(t, "id")
	address := Addresses.Draw(t, "address")
	digit := fmt.Sprint(rapid.IntRange(1, 3).Draw(t, "n")) // serves as any other id, name or hash

	target := accounts.Target{ID: id}
	login := accounts.LoginOf(address)
	hash := []byte(digit)
	draft := accounts.Draft{ID: id, Contacts: emailContacts(address), PasswordHash: digit}
	session := accounts.NewSession{ID: digit, FamilyHash: hash, First: accounts.Rotation{TokenHash: hash}}
	post := accounts.Post{ID: digit, Medium: accounts.ByEmail, Sealed: hash}

	switch rapid.IntRange(0, 20).Draw(t, "command") {
	case 0:
		return encode(accounts.Delete{Target: target})
	case 1:
		return encode(accounts.SetStatus{Target: target, Status: accounts.TempBlock, For: new(5 * time.Second)})
	case 2:
		status := drawOneOf(t, "status", accounts.Active, accounts.Suspended)
		return encode(accounts.SetStatus{Target: target, Status: status})
	case 3, 4, 5:
		slot := drawOneOf(t, "slot", accounts.Email, accounts.SecondaryEmail)
		to := drawOneOf(t, "to", address, address, "")
		return encode(accounts.SetContact{Target: target, Slot: slot, Address: to})
	case 6:
		identity := accounts.Identity{Provider: "p", Subject: digit}
		return encode(accounts.SetIdentity{Target: target, Identity: identity, Unlink: rapid.Bool().Draw(t, "unlink")})
	case 7, 8:
		guess := accounts.Guess{Made: true, Account: id, Version: 1}
		return encode(accounts.SignIn{Tenant: tenant, Login: login, Guess: guess, Session: session})
	case 9:
		next := accounts.Rotation{TokenHash: []byte(id)}
		return encode(accounts.Refresh{Account: id, Session: digit, FamilyHash: hash, TokenHash: hash, Next: next})
	case 10:
		return encode(accounts.OpenSession{Target: target, Session: session})
	case 11:
		return encode(accounts.StartRecovery{Tenant: tenant, Login: login, KeyHash: []byte(address), Post: post})
	case 12:
		return encode(accounts.Recover{KeyHash: []byte(address), PasswordHash: digit})
	case 13:
		return encode(accounts.CreateKey{ID: digit, Name: digit, TTL: new(3 * time.Second)})
	case 14:
		return encode(accounts.PutUseCase{Tenant: tenant, Name: "use", TTL: new(8 * time.Second)})
	case 15:
		code := accounts.CodeRequest{Tenant: tenant, UseCase: "use", Login: login, CodeHash: []byte(id)}
		return encode(accounts.SendCode{TokenHash: hash, Post: post, Request: code})
	case 16:
		return encode(accounts.VerifyCode{TokenHash: hash, CodeHash: []byte(id)})
	case 17:
		other := accounts.Draft{ID: digit, Contacts: emailContacts(Addresses.Draw(t, "other"))}
		return encode(accounts.Import{
			Tenant:       tenant,
			Drafts:       []*accounts.Draft{&draft, &other},
			SkipExisting: rapid.Bool().Draw(t, "skip"),
		})
	default:
		return encode(accounts.Create{Tenant: tenant, Draft: draft})
	}
}

func emailContacts(address string) []accounts.Contact {
	return []accounts.Contact{{Slot: accounts.Email, Address: address}}
}
