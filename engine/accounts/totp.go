package accounts

import (
	"bytes"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// TOTPGuess is a node's verdict on the code from an authenticator. The zero value says that none was given.
type TOTPGuess struct {
	Made bool `cbor:"1,keyasint,omitempty"`
	// Sealed is the secret that it matched, if it did, and Step is the period that it was made in.
	Sealed []byte `cbor:"2,keyasint,omitempty"`
	Step   int64  `cbor:"3,keyasint,omitempty"`
}

// take reports whether the code is one of a secret, and newer than the last. It then counts as the last.
func (g TOTPGuess) take(secrets *Secrets, sealed []byte) bool {
	if !bytes.Equal(g.Sealed, sealed) || g.Step <= secrets.LastStep {
		return false
	}
	secrets.LastStep = g.Step
	return true
}

// BeginTOTP records a secret that is yet to be confirmed, and returns it as it was sealed.
type BeginTOTP struct {
	Target
	Sealed []byte `cbor:"2,keyasint"`
	Guess  Guess  `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (BeginTOTP) Op() string { return "accounts.beginTOTP" }

// Apply implements engine.Command.
func (c BeginTOTP) Apply(tx *engine.Tx) ([]byte, error) {
	_, err := c.edit(tx, Self|Control, nil, func(a *Account) error {
		if err := c.Guess.confirm(tx, a); err != nil {
			return tx.Deny(err)
		}
		secrets := LoadSecrets(tx, a.ID)
		secrets.PendingTOTP = c.Sealed
		kv.Save(tx, secretsKey+a.ID, secrets)
		return nil
	})
	return c.Sealed, err
}

// ConfirmTOTP makes the secret from BeginTOTP the account's second factor.
type ConfirmTOTP struct {
	Target
	Guess TOTPGuess `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (ConfirmTOTP) Op() string { return "accounts.confirmTOTP" }

// Apply implements engine.Command.
func (c ConfirmTOTP) Apply(tx *engine.Tx) (engine.None, error) {
	return c.edit(tx, Self|Control, nil, func(a *Account) error {
		secrets := LoadSecrets(tx, a.ID)
		if secrets.PendingTOTP == nil {
			return fault.New(fault.Conflict, "there is nothing to confirm: call beginTotp first")
		}
		if secrets.LastStep = 0; !c.Guess.take(secrets, secrets.PendingTOTP) {
			return fault.New(fault.BadInput, "the code is wrong: check the authenticator's clock, and try its next one")
		}
		secrets.TOTP, secrets.PendingTOTP, a.Security.TOTPEnabled = secrets.PendingTOTP, nil, true
		kv.Save(tx, secretsKey+a.ID, secrets)
		return nil
	})
}

// DisableTOTP takes away an account's second factor.
type DisableTOTP struct {
	Target
	Guess Guess `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (DisableTOTP) Op() string { return "accounts.disableTOTP" }

// Apply implements engine.Command.
func (c DisableTOTP) Apply(tx *engine.Tx) (engine.None, error) {
	return c.edit(tx, Self|Control, []Field{securityField}, func(a *Account) error {
		if err := c.Guess.confirm(tx, a); err != nil {
			return tx.Deny(err)
		}
		secrets := LoadSecrets(tx, a.ID)
		secrets.TOTP, secrets.PendingTOTP, a.Security.TOTPEnabled = nil, nil, false
		kv.Save(tx, secretsKey+a.ID, secrets)
		return nil
	})
}
