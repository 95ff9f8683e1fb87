package accounts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// ErrWrongLogin is the error for both an unknown login and a wrong password, so that a caller cannot tell them apart.
var ErrWrongLogin = fault.New(fault.Unauthenticated, "the login or the password is wrong")

// CheckClientTenant refuses a caller whose client belongs to another tenant. It also checks the tenant's name.
func CheckClientTenant(caller access.Caller, tenant string) error {
	if caller.Client != "" && caller.Tenant != tenant {
		return fault.New(fault.Forbidden,
			"the client %s belongs to the tenant %s: pass that as tenant", caller.Client, caller.Tenant)
	}
	return checkName("tenant", tenant)
}

// SignIn opens a session for a caller who knows a login's password. If the account has a second factor, the caller
// must also give the authenticator's code. A failed attempt is counted, to throttle guessing.
type SignIn struct {
	forAnyone
	Tenant string    `cbor:"1,keyasint"`
	Login  Login     `cbor:"2,keyasint"`
	Guess  Guess     `cbor:"3,keyasint"`
	TOTP   TOTPGuess `cbor:"4,keyasint"`
	// Rehash, if set, replaces an outdated hash. It is the same password, hashed with the current algorithm.
	Rehash  string     `cbor:"5,keyasint,omitempty"`
	Session NewSession `cbor:"6,keyasint"`
}

// Op implements engine.Command.
func (SignIn) Op() string { return "accounts.signIn" }

// AllowedOnFullDisk implements engine.FullDiskCommand. Someone must be able to sign in to free disk space.
func (SignIn) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c SignIn) Validate() error { return c.Session.validate() }

// Apply implements engine.Command.
func (c SignIn) Apply(tx *engine.Tx) (*Grant, error) {
	tenant, err := NeedActiveTenant(tx, c.Tenant)
	if err != nil {
		return nil, err
	}
	guesses, id := throttleOf(tx, tenant, c.Login)
	if err := guesses.check(tx, tx.Instant()); err != nil {
		return nil, err
	}

	secrets := LoadSecrets(tx, id)
	if !c.Guess.matches(tx, id) {
		guesses.recordFailure(tx)
		return nil, tx.Deny(ErrWrongLogin)
	}
	hasTOTP := secrets.TOTP != nil
	if hasTOTP {
		if !c.TOTP.Made {
			return nil, &fault.Error{
				Code:    fault.Unauthenticated,
				Reason:  "TOTP_REQUIRED",
				Message: "this account has a second factor: sign in again with the authenticator's code as totp",
			}
		}
		if !c.TOTP.matches(secrets.TOTP, secrets.LastStep) {
			guesses.recordFailure(tx)
			return nil, tx.Deny(&fault.Error{
				Code:    fault.Unauthenticated,
				Reason:  "WRONG_CODE",
				Message: "the authenticator's code is wrong, or has been used: try its next one",
			})
		}
		secrets.LastStep = c.TOTP.Step
	}

	if c.Rehash != "" {
		secrets.PasswordHash = c.Rehash
	}
	if c.Rehash != "" || hasTOTP {
		kv.Save(tx, secretsKey+id, secrets)
	}
	dropLeased(tx, guesses.key)
	a := loadAccount(tx, id, tx.Instant())
	return c.Session.open(tx, a)
}

// SignUp lets anyone create an account with no scopes, if the tenant allows that. It also opens a session.
type SignUp struct {
	forAnyone
	Tenant string `cbor:"1,keyasint"`
	Draft  Draft  `cbor:"2,keyasint"`
	// Proof is the hash of a request token whose code was verified for one of the contacts.
	Proof   []byte     `cbor:"3,keyasint,omitempty"`
	Session NewSession `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (SignUp) Op() string { return "accounts.signUp" }

// Validate implements engine.Command.
func (c SignUp) Validate() error {
	if err := c.Draft.Validate(); err != nil {
		return err
	}
	return c.Session.validate()
}

// TenantToJoin returns the tenant, or an error if the tenant's settings do not allow this sign-up.
func (c SignUp) TenantToJoin(r kv.Getter) (*Tenant, error) {
	tenant, err := NeedActiveTenant(r, c.Tenant)
	if err != nil {
		return nil, err
	}
	if !tenant.SelfSignUp {
		return nil, fault.New(fault.Forbidden,
			"the tenant %s takes no sign-ups: an admin can create the account, or set selfSignUp", c.Tenant)
	}
	hasUnprovenAddress := c.Proof == nil || len(c.Draft.Contacts) > 1
	if tenant.SignUpNeedsCode && hasUnprovenAddress {
		return nil, fault.New(fault.Forbidden,
			"sign up with one address, and show that it is yours: "+
				"use sendCode and verifyCode, and pass their requestToken")
	}
	return tenant, nil
}

// Apply implements engine.Command.
func (c SignUp) Apply(tx *engine.Tx) (*Grant, error) {
	if _, err := c.TenantToJoin(tx); err != nil {
		return nil, err
	}

	// The draft's other fields, such as its scopes, may be set only by staff.
	draft := Draft{ID: c.Draft.ID, Contacts: c.Draft.Contacts, Name: c.Draft.Name, PasswordHash: c.Draft.PasswordHash}
	if c.Proof != nil {
		contacts := make([]*Contact, len(draft.Contacts))
		for i := range contacts {
			contacts[i] = &draft.Contacts[i]
		}
		if err := useProof(tx, c.Proof, c.Tenant, contacts...); err != nil {
			return nil, err
		}
	}

	a, err := draft.create(tx, c.Tenant)
	if err != nil {
		return nil, err
	}
	return c.Session.open(tx, a)
}

// OpenSession lets staff open a session for a user whom they have authenticated by other means.
type OpenSession struct {
	Target
	Session NewSession `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (OpenSession) Op() string { return "accounts.openSession" }

// Validate implements engine.Command.
func (c OpenSession) Validate() error {
	if err := c.Target.Validate(); err != nil {
		return err
	}
	return c.Session.validate()
}

// Apply implements engine.Command.
func (c OpenSession) Apply(tx *engine.Tx) (*Grant, error) {
	a, err := Permit(tx, tx.Caller(), c.ID, tx.Instant(), Control, securityField)
	if err != nil {
		return nil, err
	}
	if _, err := NeedActiveTenant(tx, a.Tenant); err != nil {
		return nil, err
	}
	return c.Session.open(tx, a)
}
