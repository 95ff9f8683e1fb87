package accounts

import (
	"crypto/subtle"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

var errUnknownKey = fault.New(fault.Unauthenticated, "this API key is unknown, revoked or expired: ask for a new one")

// standing returns the client's rules, unless the tenant, the client or the account, which may be
// nil, shuts a token out.
func standing(r kv.Getter, tenant string, via Via, a *Account) (*Client, error) {
	client := via.rules(r, tenant)
	switch t := LoadTenant(r, tenant); {
	case t == nil || t.Status != Active:
		return nil, fault.New(fault.Unauthenticated, "the tenant %s is suspended: ask an admin", tenant)
	case client == nil || client.Status != Active:
		return nil, fault.New(fault.Unauthenticated, "the client %s is suspended or deleted: ask an admin", via.Client)
	case a != nil && a.Status != Active:
		return nil, shutOut(a, fault.Unauthenticated)
	}
	return client, nil
}

// SessionHolder returns who calls with an access token of a session.
func SessionHolder(r kv.Getter, account, id string, now engine.Instant) (access.Caller, error) {
	a, session := loadAccount(r, account, now), loadLive[Session](r, sessionKey(account, id), now)
	if a != nil && a.Status != Active {
		return access.Caller{}, shutOut(a, fault.Unauthenticated)
	}
	if session == nil {
		return access.Caller{}, fault.New(fault.Unauthenticated, "this session has ended: sign in again")
	}
	client, err := standing(r, a.Tenant, session.Via, a)
	if err != nil {
		return access.Caller{}, err
	}
	return access.Caller{
		Name: "account:" + a.ID, Scopes: a.held(), Tenant: a.Tenant, Client: client.Name, Hidden: client.hidden(),
		Account: a.ID, Session: id, Expires: session.ExpiresAt.Time(),
	}, nil
}

// KeyHolder returns who calls with the API key that has a hash.
func KeyHolder(r kv.Getter, id string, hash []byte, now engine.Instant) (access.Caller, error) {
	key := loadLive[Key](r, keysKey+id, now)
	if key == nil || subtle.ConstantTimeCompare(key.Hash, hash) != 1 {
		return access.Caller{}, errUnknownKey
	}
	caller := access.Caller{
		Name: "key:" + id, Scopes: key.held(), Tenant: key.Tenant, Key: id, Owner: key.Account,
		Expires: key.ExpiresAt.Time(), Networks: key.Networks, PerMinute: int(key.PerMinute),
	}
	if key.Tenant == "" {
		return caller, nil
	}
	var a *Account
	if key.Account != "" {
		a = loadAccount(r, key.Account, now)
		caller.Scopes = access.Intersect(caller.Scopes, a.held())
	}
	client, err := standing(r, key.Tenant, key.Via, a)
	if err != nil {
		return access.Caller{}, err
	}
	caller.Client, caller.Hidden = client.Name, client.hidden()
	return caller, nil
}

// Anonymous returns who calls with no token.
func Anonymous(r kv.Getter) (caller access.Caller) {
	engine.Set(&caller.Scopes, kv.Load[[]access.Scope](r, anonymousKey))
	return caller
}

// SetAnonymous replaces the scopes of callers with no token.
type SetAnonymous struct {
	forAdmins
	Scopes []access.Scope `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (SetAnonymous) Op() string { return "accounts.setAnonymous" }

// AllowedOnFullDisk implements engine.FullDiskCommand: it adds no record.
func (SetAnonymous) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c SetAnonymous) Validate() error {
	if slices.ContainsFunc(c.Scopes, reachesAccounts) {
		return fault.New(fault.BadInput, "callers with no token can have neither admin nor a scope of accounts")
	}
	return nil
}

// Apply implements engine.Command.
func (c SetAnonymous) Apply(tx *engine.Tx) (engine.None, error) {
	kv.Save(tx, anonymousKey, c.Scopes)
	return engine.None{}, nil
}
