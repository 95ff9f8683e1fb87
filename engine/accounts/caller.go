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

// checkActive refuses a token whose tenant, client or account is not active. Otherwise it returns the client.
// The argument a is nil if the token belongs to no account.
func checkActive(r kv.Getter, tenantName string, via Via, a *Account) (*Client, error) {
	client := via.load(r, tenantName)
	tenant := LoadTenant(r, tenantName)
	switch {
	case tenant == nil || tenant.Status != Active:
		return nil, fault.New(fault.Unauthenticated, "the tenant %s is suspended: ask an admin", tenantName)
	case client == nil || client.Status != Active:
		return nil, fault.New(fault.Unauthenticated, "the client %s is suspended or deleted: ask an admin", via.Client)
	case a != nil && a.Status != Active:
		return nil, inactiveError(a, fault.Unauthenticated)
	}
	return client, nil
}

// SessionHolder returns the caller that an access token stands for, given the token's account and session id.
// The token's signature must have been checked already.
func SessionHolder(r kv.Getter, account, id string, now engine.Instant) (access.Caller, error) {
	a := loadAccount(r, account, now)
	session := loadLive[Session](r, sessionKey(account, id), now)
	if a != nil && a.Status != Active {
		return access.Caller{}, inactiveError(a, fault.Unauthenticated)
	}
	if session == nil {
		return access.Caller{}, fault.New(fault.Unauthenticated, "this session has ended: sign in again")
	}
	client, err := checkActive(r, a.Tenant, session.Via, a)
	if err != nil {
		return access.Caller{}, err
	}

	return access.Caller{
		Name:    "account:" + a.ID,
		Scopes:  a.effectiveScopes(),
		Tenant:  a.Tenant,
		Client:  client.Name,
		Hidden:  client.hiddenFields(),
		Account: a.ID,
		Session: id,
		Expires: session.ExpiresAt.Time(),
	}, nil
}

// KeyHolder returns the caller that an API key stands for, given the key's id and the hash of its whole token.
func KeyHolder(r kv.Getter, id string, hash []byte, now engine.Instant) (access.Caller, error) {
	key := loadLive[Key](r, keysKey+id, now)
	if key == nil || subtle.ConstantTimeCompare(key.Hash, hash) != 1 {
		return access.Caller{}, errUnknownKey
	}

	caller := access.Caller{
		Name:      "key:" + id,
		Scopes:    key.effectiveScopes(),
		Tenant:    key.Tenant,
		Key:       id,
		Owner:     key.Account,
		Expires:   key.ExpiresAt.Time(),
		Networks:  key.Networks,
		PerMinute: int(key.PerMinute),
	}
	if key.Tenant == "" { // an operator's key has no tenant, client or account to check
		return caller, nil
	}

	var owner *Account
	if key.Account != "" {
		// A key loses the scopes that its account has lost.
		owner = loadAccount(r, key.Account, now)
		caller.Scopes = access.Intersect(caller.Scopes, owner.effectiveScopes())
	}
	client, err := checkActive(r, key.Tenant, key.Via, owner)
	if err != nil {
		return access.Caller{}, err
	}
	caller.Client = client.Name
	caller.Hidden = client.hiddenFields()
	return caller, nil
}

// Anonymous returns the caller of a request that has no token.
func Anonymous(r kv.Getter) (caller access.Caller) {
	scopes := kv.Load[[]access.Scope](r, anonymousKey)
	if scopes != nil {
		caller.Scopes = *scopes
	}
	return caller
}

// SetAnonymous replaces the scopes of callers with no token.
type SetAnonymous struct {
	forAdmins
	Scopes []access.Scope `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (SetAnonymous) Op() string { return "accounts.setAnonymous" }

// AllowedOnFullDisk implements engine.FullDiskCommand. The command only replaces one record.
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
