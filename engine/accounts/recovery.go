package accounts

import (
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

const recoveriesPerHour = 5

// recovery is the record of a recovery key, which can set a new password once.
type recovery struct {
	Lease
	Account string `cbor:"2,keyasint"`
	// Login is the address that the key was sent to. It is zero if staff handed the key over.
	Login Login `cbor:"3,keyasint"`
}

// cancelRecovery deletes an account's recovery key, if it has one.
func cancelRecovery(w kv.Writer, id string) {
	secrets := LoadSecrets(w, id)
	if secrets.Recovery == nil {
		return
	}
	dropLeased(w, recoveriesKey+string(secrets.Recovery))
	secrets.Recovery = nil
	kv.Save(w, secretsKey+id, secrets)
}

// StartRecovery records an account's recovery key, in place of any earlier key.
//
// Staff set Account, and hand the key to the user themselves. Anyone else sets Tenant and Login, and the key is
// sent to that address. The result says whether a key was recorded. That must not be passed on to the caller, who
// would learn from it whether the login exists.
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
	// Nonce is the command's Post.ID. A retry of the command gets the nonce of the first attempt.
	Nonce string `cbor:"2,keyasint"`
}

// Apply implements engine.Command.
func (c StartRecovery) Apply(tx *engine.Tx) (Recovering, error) {
	result := Recovering{Nonce: c.Post.ID}
	a, err := c.accountToRecover(tx)
	if a == nil || err != nil {
		return result, err
	}

	cancelRecovery(tx, a.ID)
	secrets := LoadSecrets(tx, a.ID)
	tenant := LoadTenant(tx, a.Tenant)
	lease := Lease{ExpiresAt: tx.Instant().Add(tenant.RecoveryTTL)}
	secrets.Recovery = c.KeyHash
	kv.Save(tx, secretsKey+a.ID, secrets)
	saveLeased(tx, recoveriesKey+string(c.KeyHash), recovery{Lease: lease, Account: a.ID, Login: c.Login})

	c.Post.enqueue(tx, a.Tenant, lease.ExpiresAt, nil)
	result.Started = true
	return result, nil
}

// accountToRecover returns the account that the key is for. It returns nil and no error if no key may be sent to
// the login.
func (c StartRecovery) accountToRecover(tx *engine.Tx) (*Account, error) {
	if c.Tenant == "" {
		return Permit(tx, tx.Caller(), c.Account, tx.Instant(), Control, securityField)
	}
	if _, err := NeedActiveTenant(tx, c.Tenant); err != nil {
		return nil, err
	}
	wait := useQuota(tx, quotaKey(c.Tenant, "", c.Login), recoveriesPerHour)
	if wait > 0 {
		return nil, fault.Wait(wait, "recovery has been asked for too often for this login")
	}

	id := idByLogin(tx, c.Tenant, c.Login)
	a := loadAccount(tx, id, tx.Instant())
	if a == nil || a.Status != Active || !a.mayRecoverAt(c.Login) {
		return nil, nil
	}
	return a, nil
}

// mayRecoverAt reports whether the account's recovery key may be sent to a login. An unverified address may be a
// stranger's, so it is used only if it is a primary address and the account has no verified one.
func (a *Account) mayRecoverAt(login Login) bool {
	hasVerified := slices.ContainsFunc(a.Contacts, func(c Contact) bool { return c.Verified })
	return slices.ContainsFunc(a.Contacts, func(c Contact) bool {
		if LoginOf(c.Address) != login {
			return false
		}
		isPrimary := c.Slot == Email || c.Slot == Phone
		return c.Verified || (isPrimary && !hasVerified)
	})
}

var errBadRecoveryKey = fault.New(fault.Unauthenticated,
	"this recovery key is wrong, used or too old: ask for a new one")

// TenantToRecover checks a recovery key, and returns the tenant of the key's account.
func TenantToRecover(r kv.Getter, keyHash []byte, now engine.Instant) (*Tenant, error) {
	key := loadLive[recovery](r, recoveriesKey+string(keyHash), now)
	if key == nil {
		return nil, errBadRecoveryKey
	}
	a := loadAccount(r, key.Account, now)
	return NeedActiveTenant(r, a.Tenant)
}

// Recover uses up a recovery key to set a new password. It marks the address that the key was sent to as verified.
// It ends all the account's sessions and API keys, since an intruder may have created them. It does not remove the
// account's second factor.
type Recover struct {
	forAnyone
	KeyHash []byte `cbor:"1,keyasint"`
	// PasswordHash is empty if the sending node found the key to be invalid.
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
	recipient := a.findContact(func(contact Contact) bool { return LoginOf(contact.Address) == key.Login })
	if recipient != nil {
		recipient.Verified = true
	}
	dropKeysOf(tx, accountOwner(a.ID))
	replacePassword(tx, a, c.PasswordHash, "")
	return engine.None{}, nil
}
