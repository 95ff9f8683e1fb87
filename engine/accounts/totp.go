package accounts

import (
	"bytes"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// TOTPGuess is the verdict on a code from an authenticator app, from the node that checked the code. The zero
// value means that the caller gave no code.
type TOTPGuess struct {
	Made bool `cbor:"1,keyasint,omitempty"`
	// Sealed and Step are the encrypted secret and the time step that the code matched. Both are zero for a wrong code.
	Sealed []byte `cbor:"2,keyasint,omitempty"`
	Step   int64  `cbor:"3,keyasint,omitempty"`
}

// matches reports whether the code was right for a sealed secret, and comes from a time step after lastStep.
func (g TOTPGuess) matches(sealed []byte, lastStep int64) bool {
	return bytes.Equal(g.Sealed, sealed) && g.Step > lastStep
}

// BeginTOTP records an authenticator's secret, encrypted. The secret has no effect until ConfirmTOTP. The result is
// that encrypted secret, so that a retry of the command gets the secret of the first attempt.
type BeginTOTP struct {
	Target
	Sealed []byte `cbor:"2,keyasint"`
	Guess  Guess  `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (BeginTOTP) Op() string { return "accounts.beginTOTP" }

// Apply implements engine.Command.
func (c BeginTOTP) Apply(tx *engine.Tx) ([]byte, error) {
	_, err := c.editAccount(tx, Self|Control, nil, func(a *Account) error {
		if err := c.Guess.checkOwnPassword(tx, a); err != nil {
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
	return c.editAccount(tx, Self|Control, nil, func(a *Account) error {
		secrets := LoadSecrets(tx, a.ID)
		if secrets.PendingTOTP == nil {
			return fault.New(fault.Conflict, "there is nothing to confirm: call beginTotp first")
		}
		if !c.Guess.matches(secrets.PendingTOTP, 0) { // no code of the new secret has been used yet
			return fault.New(fault.BadInput, "the code is wrong: check the authenticator's clock, and try its next one")
		}

		secrets.TOTP = secrets.PendingTOTP
		secrets.PendingTOTP = nil
		secrets.LastStep = c.Guess.Step
		kv.Save(tx, secretsKey+a.ID, secrets)
		a.Security.TOTPEnabled = true
		return nil
	})
}

// DisableTOTP removes an account's second factor.
type DisableTOTP struct {
	Target
	Guess Guess `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (DisableTOTP) Op() string { return "accounts.disableTOTP" }

// Apply implements engine.Command.
func (c DisableTOTP) Apply(tx *engine.Tx) (engine.None, error) {
	return c.editAccount(tx, Self|Control, []Field{securityField}, func(a *Account) error {
		if err := c.Guess.checkOwnPassword(tx, a); err != nil {
			return tx.Deny(err)
		}
		secrets := LoadSecrets(tx, a.ID)
		secrets.TOTP = nil
		secrets.PendingTOTP = nil
		kv.Save(tx, secretsKey+a.ID, secrets)
		a.Security.TOTPEnabled = false
		return nil
	})
}
