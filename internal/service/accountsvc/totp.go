package accountsvc

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base32"
	"strings"

	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/kv"
)

const totpPeriod = 30 // seconds

// TOTPSetup is what an authenticator needs.
type TOTPSetup struct{ Secret, URI string }

func totpSetup(secret []byte, issuer, label string) (*TOTPSetup, error) {
	key, err := totp.Generate(totp.GenerateOpts{Issuer: issuer, AccountName: label, Secret: secret, Period: totpPeriod})
	if err != nil {
		return nil, err
	}
	return &TOTPSetup{Secret: key.Secret(), URI: key.URL()}, nil
}

// judgeTOTP takes the codes of this period and of the two beside it, for clocks that are off.
func (s *Service) judgeTOTP(sealed []byte, code string) (accounts.TOTPGuess, error) {
	guess := accounts.TOTPGuess{Made: true}
	secret, err := s.Node.Open(sealed)
	if err != nil {
		return guess, err
	}
	now := s.Node.Now().Unix() / totpPeriod
	for step := now - 1; step <= now+1; step++ {
		if hotp.Validate(withoutSpace(code), uint64(step), base32.StdEncoding.EncodeToString(secret)) {
			guess.Sealed, guess.Step = sealed, step
		}
	}
	return guess, nil
}

// withoutSpace is for codes, which people type in groups.
func withoutSpace(code string) string { return strings.Join(strings.Fields(code), "") }

// BeginTOTP makes a secret for the caller's own account.
func (s *Service) BeginTOTP(ctx context.Context, session *cluster.Session, id, current string) (*TOTPSetup, error) {
	const secretBytes = 20
	command, secret := accounts.BeginTOTP{Target: accounts.Target{ID: id}}, make([]byte, secretBytes)
	rand.Read(secret)
	a, err := look(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Account, error) {
		return accounts.Read(r, session.Caller(), now.Time()).Account(id)
	})
	if err == nil {
		command.Guess, err = s.ownPassword(ctx, session, id, &current)
	}
	if err == nil {
		command.Sealed, err = s.Node.Seal(ctx, secret)
	}
	if err == nil {
		command.Sealed, err = cluster.Write(ctx, session, command)
	}
	if err == nil {
		secret, err = s.Node.Open(command.Sealed) // a repeat gets the first secret
	}
	if err != nil || a == nil {
		return nil, err
	}
	issuer := a.Tenant
	if issuer == accounts.DefaultTenant {
		issuer = "Graft"
	}
	return totpSetup(secret, issuer, *cmp.Or(a.Email(), a.Phone(), &a.ID))
}

// ConfirmTOTP turns the secret from BeginTOTP on, given one of its codes.
func (s *Service) ConfirmTOTP(ctx context.Context, session *cluster.Session, id, code string) error {
	command := accounts.ConfirmTOTP{Target: accounts.Target{ID: id}}
	pending, err := look(ctx, session, func(r kv.Reader, _ engine.Instant) ([]byte, error) {
		return accounts.LoadSecrets(r, id).PendingTOTP, nil
	})
	if err == nil && pending != nil {
		command.Guess, err = s.judgeTOTP(pending, code)
	}
	if err == nil {
		_, err = cluster.Write(ctx, session, command)
	}
	return err
}

// DisableTOTP takes away an account's second factor. The account itself must show its password.
func (s *Service) DisableTOTP(ctx context.Context, session *cluster.Session, id string, current *string) error {
	guess, err := s.ownPassword(ctx, session, id, current)
	if err == nil {
		_, err = cluster.Write(ctx, session, accounts.DisableTOTP{Target: accounts.Target{ID: id}, Guess: guess})
	}
	return err
}
