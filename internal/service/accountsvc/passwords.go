package accountsvc

import (
	"cmp"
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/accountsvc/password"
)

func checkLength(text string) error {
	if len(text) > password.MaxBytes {
		return fault.New(fault.LimitExceeded, "a password may have %d bytes", password.MaxBytes)
	}
	return nil
}

// hashNewPassword checks a new password against the tenant's policy, and returns its hash.
func (s *Service) hashNewPassword(ctx context.Context, tenant *accounts.Tenant, text string) (hash string, err error) {
	if err := checkLength(text); err != nil {
		return "", err
	}
	if err := tenant.PasswordPolicy.Check(text); err != nil {
		return "", err
	}
	err = s.hashing.Do(ctx, func() error {
		hash = password.Hash(text)
		return nil
	})
	return hash, err
}

// checkPassword checks a password, and returns the verdict for a command to carry. A wrong password is not an error.
// The check takes just as long if the login has no password. If the password is right and its stored hash is outdated,
// checkPassword also returns a new hash.
func (s *Service) checkPassword(
	ctx context.Context, session *cluster.Session, challenge accounts.Challenge, text string,
) (guess accounts.Guess, rehash string, err error) {
	if err := checkLength(text); err != nil {
		return guess, "", err
	}
	if err := s.checkAddressRate(session); err != nil {
		return guess, "", err
	}
	if challenge.Throttled != nil {
		return guess, "", challenge.Throttled
	}

	err = s.hashing.Do(ctx, func() error {
		// Other attempts from the address may have failed while this one waited for the pool.
		if err := s.checkAddressRate(session); err != nil {
			return err
		}

		// If the login has no password, a decoy hash is checked instead, so that the attempt takes the usual time.
		// Matching the decoy proves nothing.
		guess.Made = true
		hash := challenge.Secrets.PasswordHash
		matches := password.Matches(cmp.Or(hash, challenge.Decoy), text)
		if !matches || hash == "" {
			_ = s.chargeAddressRate(session) // it is too late to refuse this attempt
			return nil
		}

		guess.Account = challenge.Account
		guess.Version = challenge.Secrets.PasswordVersion
		if password.Outdated(hash) {
			rehash = password.Hash(text)
		}
		return nil
	})
	return guess, rehash, err
}

// checkOwnPassword checks the password of a caller who acts on their own account, and returns the verdict. It returns
// the zero Guess if id is not the caller's account, or if the caller has given no password.
func (s *Service) checkOwnPassword(
	ctx context.Context, session *cluster.Session, id string, text *string,
) (accounts.Guess, error) {
	isSelf := id != "" && session.Caller().Account == id
	if text == nil || !isSelf {
		return accounts.Guess{}, nil
	}
	challenge, err := cluster.Read(ctx, session, access.Nothing, func(r kv.Reader) (accounts.Challenge, error) {
		return accounts.Challenge{Account: id, Secrets: accounts.LoadSecrets(r, id)}, nil
	})
	if err != nil {
		return accounts.Guess{}, err
	}
	guess, _, err := s.checkPassword(ctx, session, challenge, *text)
	return guess, err
}

// SetPassword gives an account a new password. An account that changes its own must give the current password.
func (s *Service) SetPassword(ctx context.Context, session *cluster.Session, id, text string, current *string) error {
	tenant, err := readState(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Tenant, error) {
		account, err := accounts.Permit(r, session.Caller(), id, now, accounts.Self|accounts.Control)
		if err != nil {
			return nil, err
		}
		return accounts.NeedTenant(r, account.Tenant)
	})
	if err != nil {
		return err
	}
	guess, err := s.checkOwnPassword(ctx, session, id, current)
	if err != nil {
		return err
	}
	hash, err := s.hashNewPassword(ctx, tenant, text)
	if err != nil {
		return err
	}
	command := accounts.SetPassword{Target: accounts.Target{ID: id}, Hash: hash, Guess: guess}
	_, err = cluster.Write(ctx, session, command)
	return err
}
