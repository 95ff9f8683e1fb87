package testengine

import (
	"fmt"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/accounts"
)

// Few ids and addresses, so that random commands meet each other.
var (
	AccountIDs = rapid.SampledFrom([]string{"1", "2", "3"})
	Addresses  = rapid.SampledFrom([]string{"a@example.com", "b@example.com", "c@example.com", "d@example.com"})
)

// Accounts is a Generator. In its commands, what stands for the hash of a secret is any few bytes.
func Accounts(t *rapid.T) (request engine.Request, valid bool) {
	const tenant = accounts.DefaultTenant
	id, address, n := AccountIDs.Draw(t, "id"), Addresses.Draw(t, "address"), fmt.Sprint(rapid.IntRange(1, 3).Draw(t, "n"))
	target, login, hash := accounts.Target{ID: id}, accounts.LoginOf(address), []byte(n)
	draft := accounts.Draft{ID: id, Contacts: []accounts.Contact{{Slot: accounts.Email, Address: address}}, PasswordHash: n}
	session := accounts.NewSession{ID: n, FamilyHash: hash, First: accounts.Rotation{TokenHash: hash}}
	post := accounts.Post{ID: n, Medium: accounts.ByEmail, Sealed: hash}
	switch rapid.IntRange(0, 20).Draw(t, "command") {
	case 0:
		return encode(accounts.Delete{Target: target})
	case 1:
		return encode(accounts.SetStatus{Target: target, Status: accounts.TempBlock, For: new(5 * time.Second)})
	case 2:
		return encode(accounts.SetStatus{Target: target, Status: rapid.SampledFrom([]accounts.Status{accounts.Active, accounts.Suspended}).Draw(t, "status")})
	case 3, 4, 5:
		slot := rapid.SampledFrom([]accounts.Slot{accounts.Email, accounts.SecondaryEmail}).Draw(t, "slot")
		return encode(accounts.SetContact{Target: target, Slot: slot, Address: rapid.SampledFrom([]string{address, address, ""}).Draw(t, "to")})
	case 6:
		return encode(accounts.SetIdentity{Target: target, Identity: accounts.Identity{Provider: "p", Subject: n}, Unlink: rapid.Bool().Draw(t, "unlink")})
	case 7, 8:
		return encode(accounts.SignIn{Tenant: tenant, Login: login, Guess: accounts.Guess{Made: true, Account: id, Version: 1}, Session: session})
	case 9:
		return encode(accounts.Refresh{Account: id, Session: n, FamilyHash: hash, TokenHash: hash, Next: accounts.Rotation{TokenHash: []byte(id)}})
	case 10:
		return encode(accounts.OpenSession{Target: target, Session: session})
	case 11:
		return encode(accounts.StartRecovery{Tenant: tenant, Login: login, KeyHash: []byte(address), Post: post})
	case 12:
		return encode(accounts.Recover{KeyHash: []byte(address), PasswordHash: n})
	case 13:
		return encode(accounts.CreateKey{ID: n, Name: n, TTL: new(3 * time.Second)})
	case 14:
		return encode(accounts.PutUseCase{Tenant: tenant, Name: "use", TTL: new(8 * time.Second)})
	case 15:
		return encode(accounts.SendCode{TokenHash: hash, Post: post, Request: accounts.CodeRequest{Tenant: tenant, UseCase: "use", Login: login, CodeHash: []byte(id)}})
	case 16:
		return encode(accounts.VerifyCode{TokenHash: hash, CodeHash: []byte(id)})
	case 17:
		other := accounts.Draft{ID: n, Contacts: []accounts.Contact{{Slot: accounts.Email, Address: Addresses.Draw(t, "other")}}}
		return encode(accounts.Import{Tenant: tenant, Drafts: []*accounts.Draft{&draft, &other}, SkipExisting: rapid.Bool().Draw(t, "skip")})
	}
	return encode(accounts.Create{Tenant: tenant, Draft: draft})
}
