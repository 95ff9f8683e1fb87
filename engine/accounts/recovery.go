package accounts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

const recoveriesPerHour = 5

// recovery is a key that sets a new password, once.
type recovery struct {
	Lease
	Account string `cbor:"2,keyasint"`
	// Login is where the key was sent, if it was.
	Login Login `cbor:"3,keyasint"`
}

func cancelRecovery(w kv.Writer, id string) {
	if secrets := LoadSecrets(w, id); secrets.Recovery != nil {
		dropLeased(w, recoveriesKey+string(secrets.Recovery))
		secrets.Recovery = nil
		kv.Save(w, secretsKey+id, secrets)
	}
}

// StartRecovery records a recovery key in place of any earlier one.
//
// With Account, staff hand the key over themselves. Otherwise it is sent to Login, and the result is
// whether it was, which the caller must not learn.
type StartRecovery struct {
	forAnyone
	KeyHash []byte `cbor:"1,keyasint"`
	Account string `cbor:"2,keyasint,omitempty"`
	Tenant  string `cbor:"3,keyasint,omitempty"`
	Login   Login  `cbor:"4,keyasint"`
	Post    Post   `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (StartRecovery) Op() string { return "accounts.startRecovery" }

// Validate implements engine.Command.
func (c StartRecovery) Validate() error {
	if c.Tenant == "" {
		return Target{ID: c.Account}.Validate()
	}
	return checkName("tenant", c.Tenant)
}

// Recovering is the result of StartRecovery.
type Recovering struct {
	Started bool `cbor:"1,keyasint,omitempty"`
	// Nonce is that of the command that took effect, if this one was a repeat.
	Nonce string `cbor:"2,keyasint"`
}

// Apply implements engine.Command.
func (c StartRecovery) Apply(tx *engine.Tx) (Recovering, error) {
	result := Recovering{Nonce: c.Post.ID}
	a, err := c.account(tx)
	if a == nil || err != nil {
		return result, err
	}
	cancelRecovery(tx, a.ID)
	secrets, lease := LoadSecrets(tx, a.ID), Lease{tx.Instant().Add(LoadTenant(tx, a.Tenant).RecoveryTTL)}
	secrets.Recovery = c.KeyHash
	kv.Save(tx, secretsKey+a.ID, secrets)
	saveLeased(tx, recoveriesKey+string(c.KeyHash), recovery{Lease: lease, Account: a.ID, Login: c.Login})
	c.Post.send(tx, a.Tenant, lease.ExpiresAt, nil)
	result.Started = true
	return result, nil
}

// account returns nil, and no error, if nothing may be sent to the login.
func (c StartRecovery) account(tx *engine.Tx) (*Account, error) {
	if c.Tenant == "" {
		return Permit(tx, tx.Caller(), c.Account, tx.Instant(), Control, securityField)
	}
	if _, err := OpenTenant(tx, c.Tenant); err != nil {
		return nil, err
	}
	if wait := spend(tx, quotaKey(c.Tenant, "", c.Login), recoveriesPerHour); wait > 0 {
		return nil, fault.Wait(wait, "recovery has been asked for too often for this login")
	}
	a := loadAccount(tx, idByLogin(tx, c.Tenant, c.Login), tx.Instant())
	if a == nil || a.Status != Active {
		return nil, nil
	}
	// An address that nobody has verified may be a stranger's. It will do only as a primary one, and only
	// while there is no better.
	unverified := a.contact(func(to Contact) bool { return to.Verified }) == nil
	if a.contact(func(to Contact) bool {
		return LoginOf(to.Address) == c.Login && (to.Verified || unverified && (to.Slot == Email || to.Slot == Phone))
	}) == nil {
		return nil, nil
	}
	return a, nil
}

var errBadRecoveryKey = fault.New(fault.Unauthenticated, "this recovery key is wrong, used or too old: ask for a new one")

// TenantToRecover returns the tenant of the account that a recovery key is good for.
func TenantToRecover(r kv.Getter, keyHash []byte, now engine.Instant) (*Tenant, error) {
	key := loadLive[recovery](r, recoveriesKey+string(keyHash), now)
	if key == nil {
		return nil, errBadRecoveryKey
	}
	return OpenTenant(r, loadAccount(r, key.Account, now).Tenant)
}

// Recover uses up a recovery key. It verifies the address that the key went to, ends all sessions
// and API keys, which an intruder may have made, and leaves a second factor as it is.
type Recover struct {
	forAnyone
	KeyHash []byte `cbor:"1,keyasint"`
	// PasswordHash is empty if the sender found the key to be bad.
	PasswordHash string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Recover) Op() string { return "accounts.recover" }

// Validate implements engine.Command.
func (Recover) Validate() error { return nil }

// Apply implements engine.Command.
func (c Recover) Apply(tx *engine.Tx) (engine.None, error) {
	if _, err := TenantToRecover(tx, c.KeyHash, tx.Instant()); err != nil {
		return engine.None{}, err
	}
	if c.PasswordHash == "" {
		return engine.None{}, errBadRecoveryKey
	}
	key := kv.Load[recovery](tx, recoveriesKey+string(c.KeyHash))
	a := loadAccount(tx, key.Account, tx.Instant())
	if proved := a.contact(func(to Contact) bool { return LoginOf(to.Address) == key.Login }); proved != nil {
		proved.Verified = true
	}
	dropKeysOf(tx, accountOwner(a.ID))
	replacePassword(tx, a, c.PasswordHash, "")
	return engine.None{}, nil
}
