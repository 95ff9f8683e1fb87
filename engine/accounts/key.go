package accounts

import (
	"cmp"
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
	// Tenant is set with Account or Via. An account's key has a Via if it was made under a client.
	Tenant    string         `cbor:"6,keyasint,omitempty"`
	Account   string         `cbor:"7,keyasint,omitempty"`
	Via       Via            `cbor:"8,keyasint"`
	Networks  []netip.Prefix `cbor:"9,keyasint,omitempty"`
	PerMinute int32          `cbor:"10,keyasint,omitempty"`
	CreatedAt engine.Instant `cbor:"11,keyasint"`
	CreatedBy string         `cbor:"12,keyasint"`
}

func accountOwner(id string) string          { return part("a" + id) }
func clientOwner(tenant, name string) string { return part("c" + tenant + "/" + name) }

// owner returns "" for an operators' key.
func (k *Key) owner() string {
	switch {
	case k.Account != "":
		return accountOwner(k.Account)
	case k.Via.Client != "":
		return clientOwner(k.Tenant, k.Via.Client)
	}
	return ""
}

func (k *Key) held() []access.Scope {
	if k.Tenant == "" {
		return k.Scopes
	}
	return access.Confine(k.Scopes, domain, k.Tenant)
}

// managedBy reports whether a caller may see and revoke the key.
func (k *Key) managedBy(caller access.Caller) bool {
	if k.Account != "" && k.Account == caller.Account || k.mayEnd(caller) {
		return true
	}
	return (caller.May(WriteScope(k.Tenant)) || caller.Key != "" && !caller.Narrowed && k.CreatedBy == caller.Name) &&
		caller.Lacks(k.held()) == "" && (caller.Client == "" || caller.Client == k.Via.Client)
}

// mayEnd reports whether the caller is the key, and may revoke itself. A client's may not: everyone who has
// the app may have it.
func (k *Key) mayEnd(caller access.Caller) bool {
	return k != nil && k.ID == caller.Key && !caller.Narrowed && (k.Account != "" || k.Via.Client == "")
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

// CreateKey creates an API key, and returns its id. The key is Client's if that is set, and otherwise
// belongs where its maker does.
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
	return cmp.Or(checkLabel("key's name", c.Name), checkText("tenant", &c.Tenant), checkText("client", &c.Client),
		fault.CheckRange("ratePerMinute", c.PerMinute, 1, 100_000_000))
}

// Apply implements engine.Command.
func (c CreateKey) Apply(tx *engine.Tx) (string, error) {
	caller := tx.Caller()
	key := &Key{ID: c.ID, Name: c.Name, Hash: c.Hash, Scopes: c.Scopes, Networks: c.Networks, CreatedAt: tx.Instant(), CreatedBy: caller.Name}
	if engine.Set(&key.PerMinute, c.PerMinute); c.TTL != nil {
		key.ExpiresAt = tx.Instant().Add(*c.TTL)
	}
	if err := c.assign(tx, caller, key); err != nil {
		return "", err
	}
	if err := checkGrant(caller, key.Scopes, key.Tenant, key.Via.Client); err != nil {
		return "", err
	}
	if owner := key.owner(); owner != "" {
		if kv.Count(tx, keyOwnersKey+owner, maxKeysPerOwner) == maxKeysPerOwner {
			return "", fault.New(fault.LimitExceeded, "an account or client may have %d keys: revoke some", maxKeysPerOwner)
		}
		tx.Put(keyOwnersKey+owner+key.ID, nil)
	}
	saveLeased(tx, keysKey+key.ID, key)
	return key.ID, nil
}

// assign decides whose the key is.
func (c CreateKey) assign(tx *engine.Tx, caller access.Caller, key *Key) error {
	key.Tenant, key.Account = caller.Tenant, caller.Account
	client := caller.Client
	if caller.Key != "" {
		maker := kv.Load[Key](tx, keysKey+caller.Key)
		if maker == nil {
			return errUnknownKey
		}
		if err := cmp.Or(mayManageKeys(caller), key.keepWithin(maker, caller)); err != nil {
			return err
		}
		key.Account = maker.Account
	}
	if c.Client != "" && (c.Client != client || c.Tenant != key.Tenant || key.Account != "") {
		if err := caller.Check(access.Admin); err != nil {
			return err
		}
		key.Tenant, key.Account, client = c.Tenant, "", c.Client
	}
	if client != "" {
		rules := loadClient(tx, key.Tenant, client)
		if rules == nil {
			return notFound("client", client)
		}
		key.Via = rules.via()
	}
	if key.Account != "" && tx.Get(accountsKey+key.Account) == nil {
		return errNoAccount
	}
	return nil
}

// keepWithin keeps a key from outdoing the one that made it, unless that is an admin's.
func (k *Key) keepWithin(maker *Key, caller access.Caller) error {
	if caller.May(access.Admin) {
		return nil
	}
	if maker.ExpiresAt != 0 {
		k.ExpiresAt = min(cmp.Or(k.ExpiresAt, maker.ExpiresAt), maker.ExpiresAt)
	}
	if maker.PerMinute != 0 {
		k.PerMinute = min(cmp.Or(k.PerMinute, maker.PerMinute), maker.PerMinute)
	}
	if len(k.Networks) == 0 {
		k.Networks = maker.Networks
	}
	for _, network := range k.Networks {
		holds := func(outer netip.Prefix) bool { return outer.Bits() <= network.Bits() && outer.Contains(network.Addr()) }
		if len(maker.Networks) > 0 && !slices.ContainsFunc(maker.Networks, holds) {
			return fault.New(fault.Forbidden, "%s cannot allow %s, from where it may not call itself", caller.Name, network)
		}
	}
	return nil
}

// RevokeKey deletes a key, and reports whether there was one that the caller may see.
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
	caller, key := tx.Caller(), loadLive[Key](tx, keysKey+c.ID, tx.Instant())
	if err := mayManageKeys(caller); err != nil && !key.mayEnd(caller) {
		return false, err
	}
	if key == nil || !key.managedBy(caller) {
		return false, nil
	}
	dropKey(tx, key)
	return true, nil
}

func mayManageKeys(caller access.Caller) error {
	if caller.Account != "" {
		return nil
	}
	return caller.Check(access.Partly(WriteScope("")))
}
