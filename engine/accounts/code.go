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

// proofTTL is how long a verified request can serve as proof of an address, in a sign-up or a change of contact.
const proofTTL = 15 * time.Minute

// CodeRequest records one code that was sent to one address. It is stored under the hash of its request token.
// Only the caller who asked for the code has that token.
type CodeRequest struct {
	Lease
	Tenant  string `cbor:"2,keyasint"`
	UseCase string `cbor:"3,keyasint"`
	Login   Login  `cbor:"4,keyasint"`
	// CodeHash is keyed by the request token. Otherwise anyone who reads the state could try all possible codes.
	CodeHash []byte `cbor:"5,keyasint"`
	// Sealed holds the address and the code, encrypted, so that the code can be sent again.
	Sealed       []byte   `cbor:"6,keyasint"`
	AttemptsLeft int32    `cbor:"7,keyasint"`
	Verified     bool     `cbor:"8,keyasint,omitempty"`
	Delivery     Delivery `cbor:"9,keyasint"`
}

var (
	errNoRequest = fault.New(fault.NotFound, "this request token is wrong, used or too old: send a new code")
	errVerified  = fault.New(fault.Conflict, "this code has been used: send a new one")

	errNoAttemptsLeft = &fault.Error{
		Code:    fault.Forbidden,
		Reason:  "NO_ATTEMPTS_LEFT",
		Message: "too many wrong codes have been tried: send a new code",
	}
)

// CodeRequestFor finds a request by the hash of its token, and returns it with its use case and tenant. It fails if
// the request has expired, or if the caller has no access to the use case.
func CodeRequestFor(
	r kv.Getter, caller access.Caller, tokenHash []byte, now engine.Instant,
) (*CodeRequest, *UseCase, *Tenant, error) {
	request := loadLive[CodeRequest](r, codesKey+string(tokenHash), now)
	if request == nil {
		return nil, nil, nil, errNoRequest
	}
	useCase, tenant, err := UseCaseFor(r, caller, request.Tenant, request.UseCase)
	return request, useCase, tenant, err
}

// checkOpen refuses a request whose code has been used, or has been guessed wrongly too often.
func (r *CodeRequest) checkOpen() error {
	if r.Verified {
		return errVerified
	}
	if r.AttemptsLeft == 0 {
		return errNoAttemptsLeft
	}
	return nil
}

// quotaKey returns the key of the counter of messages sent to a login. useCase is empty for recovery messages.
func quotaKey(tenant, useCase string, login Login) string {
	return quotasKey + keyPart(tenant) + keyPart(useCase) + string(login[:])
}

// SendCode records a code and puts its message in the outbox. It returns Post.ID. A retry of the command returns
// the Post.ID of the first attempt.
type SendCode struct {
	forAnyone
	TokenHash []byte `cbor:"1,keyasint"`
	// Request is filled in as far as the sending node can. Apply sets the remaining fields.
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
	request := c.Request
	useCase, _, err := UseCaseFor(tx, tx.Caller(), request.Tenant, request.UseCase)
	if err != nil {
		return "", err
	}
	request.ExpiresAt = tx.Instant().Add(useCase.TTL)
	request.AttemptsLeft = useCase.MaxAttempts
	request.Verified = false

	key := codesKey + string(c.TokenHash)
	old := loadLive[CodeRequest](tx, key, tx.Instant())
	if c.Resend {
		if old == nil {
			return "", errNoRequest
		}
		if err := old.checkOpen(); err != nil {
			return "", err
		}
		// Sending the same code again must not give more attempts at guessing it.
		if bytes.Equal(old.CodeHash, request.CodeHash) {
			request.AttemptsLeft = old.AttemptsLeft
		}
	}

	wait := useQuota(tx, quotaKey(useCase.Tenant, useCase.Name, request.Login), int(useCase.MaxSendsPerHour))
	if wait > 0 {
		return "", fault.Wait(wait, "this address has been sent %d codes within an hour", useCase.MaxSendsPerHour)
	}
	request.Delivery = c.Post.enqueue(tx, useCase.Tenant, request.ExpiresAt, c.TokenHash)
	saveLeased(tx, key, request)
	return c.Post.ID, nil
}

// VerifyCode checks a code. The right code is accepted only once, and a wrong code uses up an attempt.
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
	if err != nil {
		return engine.None{}, err
	}
	if err := request.checkOpen(); err != nil {
		return engine.None{}, err
	}

	key := codesKey + string(c.TokenHash)
	if subtle.ConstantTimeCompare(request.CodeHash, c.CodeHash) != 1 {
		request.AttemptsLeft--
		saveLeased(tx, key, request)
		return engine.None{}, tx.Deny(&fault.Error{
			Code:    fault.Forbidden,
			Reason:  "WRONG_CODE",
			Message: "the code is wrong",
		})
	}
	request.Verified = true
	request.ExpiresAt = tx.Instant().Add(proofTTL)
	saveLeased(tx, key, request)
	return engine.None{}, nil
}

// useProof takes a verified code request as proof of an address, and marks the contact with that address as verified.
// It deletes the request, so that the proof works only once.
func useProof(tx *engine.Tx, tokenHash []byte, tenant string, contacts ...*Contact) error {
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
