package accounts

import (
	"cmp"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// ErrWrongLogin is the one answer to an unknown login and to a wrong password.
var ErrWrongLogin = fault.New(fault.Unauthenticated, "the login or the password is wrong")

// CheckDoor refuses a client that knocks at another tenant than its own.
func CheckDoor(caller access.Caller, tenant string) error {
	if caller.Client != "" && caller.Tenant != tenant {
		return fault.New(fault.Forbidden, "the client %s belongs to the tenant %s: pass that as tenant", caller.Client, caller.Tenant)
	}
	return checkName("tenant", tenant)
}

// SignIn opens a session for whoever knows a login's password. A failure is counted.
type SignIn struct {
	forAnyone
	Tenant string    `cbor:"1,keyasint"`
	Login  Login     `cbor:"2,keyasint"`
	Guess  Guess     `cbor:"3,keyasint"`
	TOTP   TOTPGuess `cbor:"4,keyasint"`
	// Rehash, if set, is the same password under today's algorithm.
	Rehash  string     `cbor:"5,keyasint,omitempty"`
	Session NewSession `cbor:"6,keyasint"`
}

// Op implements engine.Command.
func (SignIn) Op() string { return "accounts.signIn" }

// AllowedOnFullDisk implements engine.FullDiskCommand: someone must be able to sign in and make room on a full disk.
func (SignIn) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c SignIn) Validate() error { return c.Session.validate() }

// Apply implements engine.Command.
func (c SignIn) Apply(tx *engine.Tx) (*Grant, error) {
	tenant, err := OpenTenant(tx, c.Tenant)
	if err != nil {
		return nil, err
	}
	guesses, id := throttleOf(tx, tenant, c.Login)
	if err := guesses.check(tx, tx.Instant()); err != nil {
		return nil, err
	}
	secrets := LoadSecrets(tx, id)
	switch {
	case !c.Guess.opens(tx, id):
		guesses.fail(tx)
		return nil, tx.Deny(ErrWrongLogin)
	case secrets.TOTP != nil && !c.TOTP.Made:
		return nil, &fault.Error{Code: fault.Unauthenticated, Reason: "TOTP_REQUIRED", Message: "this account has a second factor: sign in again with the authenticator's code as totp"}
	case secrets.TOTP != nil && !c.TOTP.take(secrets, secrets.TOTP):
		guesses.fail(tx)
		return nil, tx.Deny(&fault.Error{Code: fault.Unauthenticated, Reason: "WRONG_CODE", Message: "the authenticator's code is wrong, or has been used: try its next one"})
	}
	if c.Rehash != "" || secrets.TOTP != nil {
		secrets.PasswordHash = cmp.Or(c.Rehash, secrets.PasswordHash)
		kv.Save(tx, secretsKey+id, secrets)
	}
	dropLeased(tx, guesses.key)
	return c.Session.open(tx, loadAccount(tx, id, tx.Instant()))
}

// SignUp creates an account with no scopes for whoever asks, if the tenant allows that, and opens a session.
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
func (c SignUp) Validate() error { return cmp.Or(c.Draft.Validate(), c.Session.validate()) }

// TenantToJoin returns a tenant if it takes the sign-up.
func (c SignUp) TenantToJoin(r kv.Getter) (*Tenant, error) {
	tenant, err := OpenTenant(r, c.Tenant)
	switch {
	case err != nil:
		return nil, err
	case !tenant.SelfSignUp:
		return nil, fault.New(fault.Forbidden, "the tenant %s takes no sign-ups: an admin can create the account, or set selfSignUp", c.Tenant)
	case tenant.SignUpNeedsCode && (c.Proof == nil || len(c.Draft.Contacts) > 1):
		return nil, fault.New(fault.Forbidden, "sign up with one address, and show that it is yours: use sendCode and verifyCode, and pass their requestToken")
	}
	return tenant, nil
}

// Apply implements engine.Command.
func (c SignUp) Apply(tx *engine.Tx) (*Grant, error) {
	if _, err := c.TenantToJoin(tx); err != nil {
		return nil, err
	}
	draft := Draft{ID: c.Draft.ID, Contacts: c.Draft.Contacts, Name: c.Draft.Name, PasswordHash: c.Draft.PasswordHash}
	if c.Proof != nil {
		contacts := make([]*Contact, len(draft.Contacts))
		for i := range contacts {
			contacts[i] = &draft.Contacts[i]
		}
		if err := prove(tx, c.Proof, c.Tenant, contacts...); err != nil {
			return nil, err
		}
	}
	a, err := draft.create(tx, c.Tenant)
	if err != nil {
		return nil, err
	}
	return c.Session.open(tx, a)
}

// OpenSession opens a session for an account that staff have checked in their own way.
type OpenSession struct {
	Target
	Session NewSession `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (OpenSession) Op() string { return "accounts.openSession" }

// Validate implements engine.Command.
func (c OpenSession) Validate() error { return cmp.Or(c.Target.Validate(), c.Session.validate()) }

// Apply implements engine.Command.
func (c OpenSession) Apply(tx *engine.Tx) (*Grant, error) {
	a, err := Permit(tx, tx.Caller(), c.ID, tx.Instant(), Control, securityField)
	if err != nil {
		return nil, err
	}
	if _, err := OpenTenant(tx, a.Tenant); err != nil {
		return nil, err
	}
	return c.Session.open(tx, a)
}

// shutOut returns why an account that is not active cannot be used.
func shutOut(a *Account, code fault.Code) error {
	why := "is " + strings.ToLower(string(a.Status)) + ": ask an admin"
	if a.Status == TempBlock {
		why = "is blocked until " + a.BlockedUntil.Time().Format("2006-01-02T15:04:05Z")
	}
	return &fault.Error{Code: code, Reason: string(a.Status), Message: "this account " + why}
}
