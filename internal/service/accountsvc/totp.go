package accountsvc

import (
	"context"
	"crypto/rand"
	"encoding/base32"
	"strings"

	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/kv"
)

const totpPeriod = 30 // seconds

// TOTPSetup is what an authenticator app needs to generate an account's codes.
type TOTPSetup struct{ Secret, URI string }

func totpSetup(secret []byte, issuer, label string) (*TOTPSetup, error) {
	key, err := totp.Generate(totp.GenerateOpts{Issuer: issuer, AccountName: label, Secret: secret, Period: totpPeriod})
	if err != nil {
		return nil, err
	}
	return &TOTPSetup{Secret: key.Secret(), URI: key.URL()}, nil
}

// checkTOTP returns the verdict on a code. It accepts the codes of the current time step and of the steps before
// and after it, to allow for inexact clocks.
func (s *Service) checkTOTP(sealed []byte, code string) (accounts.TOTPGuess, error) {
	guess := accounts.TOTPGuess{Made: true}
	secret, err := s.Node.Unseal(sealed)
	if err != nil {
		return guess, err
	}

	encodedSecret := base32.StdEncoding.EncodeToString(secret)
	current := s.Node.Now().Unix() / totpPeriod
	for step := current - 1; step <= current+1; step++ {
		if hotp.Validate(withoutSpace(code), uint64(step), encodedSecret) {
			guess.Sealed = sealed
			guess.Step = step
		}
	}
	return guess, nil
}

// withoutSpace removes all white space from a code, since people type the digits in groups.
func withoutSpace(code string) string { return strings.Join(strings.Fields(code), "") }

// BeginTOTP generates a TOTP secret for the caller's own account. current is the account's password.
func (s *Service) BeginTOTP(ctx context.Context, session *cluster.Session, id, current string) (*TOTPSetup, error) {
	account, err := readState(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Account, error) {
		return accounts.Read(r, session.Caller(), now.Time()).Account(id)
	})
	if err != nil {
		return nil, err
	}
	guess, err := s.checkOwnPassword(ctx, session, id, &current)
	if err != nil {
		return nil, err
	}

	const secretBytes = 20
	secret := make([]byte, secretBytes)
	rand.Read(secret)
	sealed, err := s.Node.Seal(ctx, secret)
	if err != nil {
		return nil, err
	}
	command := accounts.BeginTOTP{Target: accounts.Target{ID: id}, Sealed: sealed, Guess: guess}
	stored, err := cluster.Write(ctx, session, command)
	if err != nil {
		return nil, err
	}

	// A retried request gets back the secret of its first attempt, and must show that secret instead of the new one.
	secret, err = s.Node.Unseal(stored)
	if err != nil || account == nil {
		return nil, err
	}
	issuer := account.Tenant
	if issuer == accounts.DefaultTenant {
		issuer = "Graft"
	}
	return totpSetup(secret, issuer, totpLabel(account))
}

// totpLabel returns the name under which an authenticator app lists an account.
func totpLabel(account *accounts.Account) string {
	if email := account.Email(); email != nil {
		return *email
	}
	if phone := account.Phone(); phone != nil {
		return *phone
	}
	return account.ID
}

// ConfirmTOTP turns on the account's second factor, if code is valid now for the secret that BeginTOTP has generated.
func (s *Service) ConfirmTOTP(ctx context.Context, session *cluster.Session, id, code string) error {
	pending, err := cluster.Read(ctx, session, access.Nothing, func(r kv.Reader) ([]byte, error) {
		return accounts.LoadSecrets(r, id).PendingTOTP, nil
	})
	if err != nil {
		return err
	}
	command := accounts.ConfirmTOTP{Target: accounts.Target{ID: id}}
	if pending != nil {
		command.Guess, err = s.checkTOTP(pending, code)
		if err != nil {
			return err
		}
	}
	_, err = cluster.Write(ctx, session, command)
	return err
}

// DisableTOTP removes an account's second factor. An account that removes its own must give its current password.
func (s *Service) DisableTOTP(ctx context.Context, session *cluster.Session, id string, current *string) error {
	guess, err := s.checkOwnPassword(ctx, session, id, current)
	if err != nil {
		return err
	}
	_, err = cluster.Write(ctx, session, accounts.DisableTOTP{Target: accounts.Target{ID: id}, Guess: guess})
	return err
}
