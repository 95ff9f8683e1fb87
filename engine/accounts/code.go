package accounts

import (
	"bytes"
	"crypto/subtle"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// proofTTL is how long a verified request can be shown for a sign-up or a contact.
const proofTTL = 15 * time.Minute

// CodeRequest is one code that was sent to one address. It is stored under the hash of its request
// token, which only its sender has.
type CodeRequest struct {
	Lease
	Tenant  string `cbor:"2,keyasint"`
	UseCase string `cbor:"3,keyasint"`
	Login   Login  `cbor:"4,keyasint"`
	// CodeHash is keyed by the request token, so the few codes that there are cannot be tried against it.
	CodeHash []byte `cbor:"5,keyasint"`
	// Sealed has the address and the code, for a resend.
	Sealed       []byte   `cbor:"6,keyasint"`
	AttemptsLeft int32    `cbor:"7,keyasint"`
	Verified     bool     `cbor:"8,keyasint,omitempty"`
	Delivery     Delivery `cbor:"9,keyasint"`
}

var (
	errNoRequest = fault.New(fault.NotFound, "this request token is wrong, used or too old: send a new code")
	errSpent     = &fault.Error{Code: fault.Forbidden, Reason: "NO_ATTEMPTS_LEFT", Message: "too many wrong codes have been tried: send a new code"}
	errVerified  = fault.New(fault.Conflict, "this code has been used: send a new one")
)

// CodeRequestFor returns a request and its use case, if the caller may use that.
func CodeRequestFor(r kv.Getter, caller access.Caller, tokenHash []byte, now engine.Instant) (*CodeRequest, *UseCase, *Tenant, error) {
	request := loadLive[CodeRequest](r, codesKey+string(tokenHash), now)
	if request == nil {
		return nil, nil, nil, errNoRequest
	}
	use, tenant, err := UseCaseFor(r, caller, request.Tenant, request.UseCase)
	return request, use, tenant, err
}

func quotaKey(tenant, useCase string, login Login) string {
	return quotasKey + part(tenant) + part(useCase) + string(login[:])
}

// SendCode records a code and posts its message. It returns the id of the Post that took effect.
type SendCode struct {
	forAnyone
	TokenHash []byte `cbor:"1,keyasint"`
	// Request has the fields that the sender knows.
	Request CodeRequest `cbor:"2,keyasint"`
	Post    Post        `cbor:"3,keyasint"`
	Resend  bool        `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SendCode) Op() string { return "accounts.sendCode" }

// Validate implements engine.Command.
func (SendCode) Validate() error { return nil }

// Apply implements engine.Command.
func (c SendCode) Apply(tx *engine.Tx) (string, error) {
	request, key := c.Request, codesKey+string(c.TokenHash)
	use, _, err := UseCaseFor(tx, tx.Caller(), request.Tenant, request.UseCase)
	if err != nil {
		return "", err
	}
	request.ExpiresAt, request.AttemptsLeft, request.Verified = tx.Instant().Add(use.TTL), use.MaxAttempts, false
	switch old := loadLive[CodeRequest](tx, key, tx.Instant()); {
	case !c.Resend:
	case old == nil:
		return "", errNoRequest
	case old.Verified:
		return "", errVerified
	case old.AttemptsLeft == 0:
		return "", errSpent
	case bytes.Equal(old.CodeHash, request.CodeHash):
		request.AttemptsLeft = old.AttemptsLeft
	}
	if wait := spend(tx, quotaKey(use.Tenant, use.Name, request.Login), int(use.MaxSendsPerHour)); wait > 0 {
		return "", fault.Wait(wait, "this address has been sent %d codes within an hour", use.MaxSendsPerHour)
	}
	request.Delivery = c.Post.send(tx, use.Tenant, request.ExpiresAt, c.TokenHash)
	saveLeased(tx, key, request)
	return c.Post.ID, nil
}

// VerifyCode checks a code, which is good once. A wrong one uses up an attempt.
type VerifyCode struct {
	forAnyone
	TokenHash []byte `cbor:"1,keyasint"`
	CodeHash  []byte `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (VerifyCode) Op() string { return "accounts.verifyCode" }

// Validate implements engine.Command.
func (VerifyCode) Validate() error { return nil }

// Apply implements engine.Command.
func (c VerifyCode) Apply(tx *engine.Tx) (engine.None, error) {
	request, _, _, err := CodeRequestFor(tx, tx.Caller(), c.TokenHash, tx.Instant())
	switch {
	case err != nil:
		return engine.None{}, err
	case request.Verified:
		return engine.None{}, errVerified
	case request.AttemptsLeft == 0:
		return engine.None{}, errSpent
	case subtle.ConstantTimeCompare(request.CodeHash, c.CodeHash) == 1:
		request.Verified, request.ExpiresAt = true, tx.Instant().Add(proofTTL)
	default:
		request.AttemptsLeft--
		err = tx.Deny(&fault.Error{Code: fault.Forbidden, Reason: "WRONG_CODE", Message: "the code is wrong"})
	}
	saveLeased(tx, codesKey+string(c.TokenHash), request)
	return engine.None{}, err
}

// prove uses up a verified request, and marks the contact that it was for.
func prove(tx *engine.Tx, tokenHash []byte, tenant string, contacts ...*Contact) error {
	key := codesKey + string(tokenHash)
	request := loadLive[CodeRequest](tx, key, tx.Instant())
	if request == nil || request.Tenant != tenant {
		return errNoRequest
	}
	if !request.Verified {
		return fault.New(fault.Forbidden, "this request's code has not been verified: call verifyCode first")
	}
	for _, contact := range contacts {
		if LoginOf(contact.Address) == request.Login {
			contact.Verified = true
			dropLeased(tx, key)
			return nil
		}
	}
	return fault.New(fault.Forbidden, "this request's code was sent to another address")
}
