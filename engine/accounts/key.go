package accounts

import (
	"net/netip"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Key is an API key. It belongs to an account, to a client, or to the operators.
type Key struct {
	Lease
	ID     string         `cbor:"2,keyasint"`
	Name   string         `cbor:"3,keyasint"`
	Hash   []byte         `cbor:"4,keyasint"`
	Scopes []access.Scope `cbor:"5,keyasint"`
	// Tenant is the tenant of the owning account or client, and is empty for an operator's key. Via names the owning
	// client. In an account's key, Via names the client through which the key was created, if any.
	Tenant    string         `cbor:"6,keyasint,omitempty"`
	Account   string         `cbor:"7,keyasint,omitempty"`
	Via       Via            `cbor:"8,keyasint"`
	Networks  []netip.Prefix `cbor:"9,keyasint,omitempty"`
	PerMinute int32          `cbor:"10,keyasint,omitempty"`
	CreatedAt engine.Instant `cbor:"11,keyasint"`
	CreatedBy string         `cbor:"12,keyasint"`
}

// accountOwner returns the name of an account as an owner of API keys, for the index under keyOwnersKey.
func accountOwner(id string) string { return keyPart("a" + id) }

// clientOwner returns the name of a client as an owner of API keys, for the index under keyOwnersKey.
func clientOwner(tenant, name string) string { return keyPart("c" + tenant + "/" + name) }

// owner returns the name of the API key's owner in the index under keyOwnersKey, or "" for an operator's key.
func (k *Key) owner() string {
	switch {
	case k.Account != "":
		return accountOwner(k.Account)
	case k.Via.Client != "":
		return clientOwner(k.Tenant, k.Via.Client)
	}
	return ""
}

// effectiveScopes returns the key's scopes. If the key belongs to a tenant, any scope of the accounts domain is limited
// to that tenant.
func (k *Key) effectiveScopes() []access.Scope {
	if k.Tenant == "" {
		return k.Scopes
	}
	return access.Confine(k.Scopes, domain, k.Tenant)
}

// managedBy reports whether a caller may see and revoke the key.
func (k *Key) managedBy(caller access.Caller) bool {
	isOwner := k.Account != "" && k.Account == caller.Account
	if isOwner || k.mayRevokeItself(caller) {
		return true
	}

	isStaff := caller.May(WriteScope(k.Tenant))
	isCreator := caller.Key != "" && !caller.Narrowed && k.CreatedBy == caller.Name
	if !isStaff && !isCreator {
		return false
	}
	holdsAllScopes := caller.Lacks(k.effectiveScopes()) == ""
	isOtherClient := caller.Client != "" && caller.Client != k.Via.Client
	return holdsAllScopes && !isOtherClient
}

// mayRevokeItself reports whether the caller is using this very key, and may revoke it. k may be nil.
// A client's key may not revoke itself, because every user of the application may have a copy of it.
func (k *Key) mayRevokeItself(caller access.Caller) bool {
	if k == nil || k.ID != caller.Key || caller.Narrowed {
		return false
	}
	isClientKey := k.Account == "" && k.Via.Client != ""
	return !isClientKey
}

func dropKey(w kv.Writer, key *Key) {
	dropLeased(w, keysKey+key.ID)
	w.Delete(keyOwnersKey + key.owner() + key.ID)
}

func dropKeysOf(w kv.Writer, owner string) {
	for id := range w.Scan(keyOwnersKey+owner, "") {
		dropKey(w, kv.Load[Key](w, keysKey+id))
	}
}

// CreateKey creates an API key, and returns its id. If Client is set, the key belongs to that client. Otherwise
// it belongs to the caller's own account or client, or to the operators if the caller has neither.
type CreateKey struct {
	forHolders
	ID        string         `cbor:"1,keyasint"`
	Hash      []byte         `cbor:"2,keyasint"`
	Name      string         `cbor:"3,keyasint"`
	Scopes    []access.Scope `cbor:"4,keyasint"`
	TTL       *time.Duration `cbor:"5,keyasint,omitempty"`
	Tenant    string         `cbor:"6,keyasint,omitempty"`
	Client    string         `cbor:"7,keyasint,omitempty"`
	Networks  []netip.Prefix `cbor:"8,keyasint,omitempty"`
	PerMinute *int32         `cbor:"9,keyasint,omitempty"`
}

// Op implements engine.Command.
func (CreateKey) Op() string { return "accounts.createKey" }

// Validate implements engine.Command.
func (c CreateKey) Validate() error {
	if c.TTL != nil && *c.TTL < time.Millisecond {
		return fault.New(fault.BadInput, "ttl must be 1ms or more: leave it out for a key that lasts")
	}
	if err := checkLabel("key's name", c.Name); err != nil {
		return err
	}
	if err := checkText("tenant", &c.Tenant); err != nil {
		return err
	}
	if err := checkText("client", &c.Client); err != nil {
		return err
	}
	return fault.CheckRange("ratePerMinute", c.PerMinute, 1, 100_000_000)
}

// Apply implements engine.Command.
func (c CreateKey) Apply(tx *engine.Tx) (string, error) {
	caller := tx.Caller()
	key := &Key{
		ID:        c.ID,
		Name:      c.Name,
		Hash:      c.Hash,
		Scopes:    c.Scopes,
		Networks:  c.Networks,
		CreatedAt: tx.Instant(),
		CreatedBy: caller.Name,
	}
	engine.Set(&key.PerMinute, c.PerMinute)
	if c.TTL != nil {
		key.ExpiresAt = tx.Instant().Add(*c.TTL)
	}
	if err := c.setOwner(tx, caller, key); err != nil {
		return "", err
	}
	if err := checkGrant(caller, key.Scopes, key.Tenant, key.Via.Client); err != nil {
		return "", err
	}

	if owner := key.owner(); owner != "" {
		if kv.Count(tx, keyOwnersKey+owner, maxKeysPerOwner) == maxKeysPerOwner {
			return "", fault.New(fault.LimitExceeded,
				"an account or client may have %d keys: revoke some", maxKeysPerOwner)
		}
		tx.Put(keyOwnersKey+owner+key.ID, nil)
	}
	saveLeased(tx, keysKey+key.ID, key)
	return key.ID, nil
}

// setOwner sets the new key's tenant, account and client. If the caller is using an API key, the new key also
// inherits that key's limits.
func (c CreateKey) setOwner(tx *engine.Tx, caller access.Caller, key *Key) error {
	key.Tenant = caller.Tenant
	key.Account = caller.Account
	clientName := caller.Client

	if caller.Key != "" {
		parent := kv.Load[Key](tx, keysKey+caller.Key)
		if parent == nil {
			return errUnknownKey
		}
		if err := checkMayManageKeys(caller); err != nil {
			return err
		}
		if err := key.limitTo(parent, caller); err != nil {
			return err
		}
		key.Account = parent.Account
	}

	// A client may create keys for itself. Anyone else must be an admin to create a client's key.
	callerIsThatClient := c.Client == clientName && c.Tenant == key.Tenant && key.Account == ""
	if c.Client != "" && !callerIsThatClient {
		if err := caller.Check(access.Admin); err != nil {
			return err
		}
		key.Tenant = c.Tenant
		key.Account = ""
		clientName = c.Client
	}

	if clientName != "" {
		client := loadClient(tx, key.Tenant, clientName)
		if client == nil {
			return notFound("client", clientName)
		}
		key.Via = client.via()
	}
	if key.Account != "" && tx.Get(accountsKey+key.Account) == nil {
		return errNoAccount
	}
	return nil
}

// limitTo keeps a new key within the lifetime, rate and networks of parent, which is the key that the caller is using.
// An admin is exempt from this.
func (k *Key) limitTo(parent *Key, caller access.Caller) error {
	if caller.May(access.Admin) {
		return nil
	}

	// Zero means no limit.
	if parent.ExpiresAt != 0 && (k.ExpiresAt == 0 || k.ExpiresAt > parent.ExpiresAt) {
		k.ExpiresAt = parent.ExpiresAt
	}
	if parent.PerMinute != 0 && (k.PerMinute == 0 || k.PerMinute > parent.PerMinute) {
		k.PerMinute = parent.PerMinute
	}

	if len(k.Networks) == 0 {
		k.Networks = parent.Networks
	}
	for _, network := range k.Networks {
		if !parent.allowsNetwork(network) {
			return fault.New(fault.Forbidden,
				"%s cannot allow %s, from where it may not call itself", caller.Name, network)
		}
	}
	return nil
}

// allowsNetwork reports whether the key may be used from every address of a network.
func (k *Key) allowsNetwork(network netip.Prefix) bool {
	if len(k.Networks) == 0 {
		return true
	}
	return slices.ContainsFunc(k.Networks, func(allowed netip.Prefix) bool {
		return allowed.Bits() <= network.Bits() && allowed.Contains(network.Addr())
	})
}

// RevokeKey deletes an API key. It returns false if there is no such key, or if the caller may not manage it.
type RevokeKey struct {
	forHolders
	ID string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (RevokeKey) Op() string { return "accounts.revokeKey" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (RevokeKey) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c RevokeKey) Validate() error { return checkText("id", &c.ID) }

// Apply implements engine.Command.
func (c RevokeKey) Apply(tx *engine.Tx) (bool, error) {
	caller := tx.Caller()
	key := loadLive[Key](tx, keysKey+c.ID, tx.Instant())
	if !key.mayRevokeItself(caller) {
		if err := checkMayManageKeys(caller); err != nil {
			return false, err
		}
	}
	if key == nil || !key.managedBy(caller) {
		return false, nil
	}
	dropKey(tx, key)
	return true, nil
}

// checkMayManageKeys refuses a caller who is neither a signed-in account nor staff of some tenant.
func checkMayManageKeys(caller access.Caller) error {
	if caller.Account != "" {
		return nil
	}
	return caller.Check(access.Partly(WriteScope("")))
}
