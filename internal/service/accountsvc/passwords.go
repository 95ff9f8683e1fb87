package accountsvc

import (
	"cmp"
	"context"
	"crypto/rand"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/service/accountsvc/courier"
	"github.com/graft/graft/internal/service/accountsvc/password"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

func checkLength(text string) error {
	if len(text) > password.MaxBytes {
		return fault.New(fault.LimitExceeded, "a password may have %d bytes", password.MaxBytes)
	}
	return nil
}

// hash returns the hash of a new password, if the tenant's policy takes it.
func (s *Service) hash(ctx context.Context, tenant *accounts.Tenant, text string) (hash string, err error) {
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

// judge checks a password, and takes as long if there is none to check it against. If it is right and
// its hash is outdated, it also returns a new hash.
func (s *Service) judge(ctx context.Context, session *cluster.Session, c accounts.Challenge, text string) (guess accounts.Guess, rehash string, err error) {
	if err := cmp.Or(checkLength(text), s.throttle(session, false), c.Throttled); err != nil {
		return guess, "", err
	}
	err = s.hashing.Do(ctx, func() error {
		if err := s.throttle(session, false); err != nil { // again, for the attempts that were in line together
			return err
		}
		hash := c.Secrets.PasswordHash
		if guess.Made = true; !password.Matches(cmp.Or(hash, c.Decoy), text) || hash == "" {
			_ = s.throttle(session, true) // this attempt has been made
			return nil
		}
		if guess.Account, guess.Version = c.Account, c.Secrets.PasswordVersion; password.Outdated(hash) {
			rehash = password.Hash(text)
		}
		return nil
	})
	return guess, rehash, err
}

// ownPassword judges the password that an account gives to act on itself. For anyone else, and if none
// is given, it returns the zero Guess.
func (s *Service) ownPassword(ctx context.Context, session *cluster.Session, id string, text *string) (accounts.Guess, error) {
	if text == nil || id == "" || session.Caller().Account != id {
		return accounts.Guess{}, nil
	}
	challenge, err := look(ctx, session, func(r kv.Reader, _ engine.Instant) (accounts.Challenge, error) {
		return accounts.Challenge{Account: id, Secrets: accounts.LoadSecrets(r, id)}, nil
	})
	if err != nil {
		return accounts.Guess{}, err
	}
	guess, _, err := s.judge(ctx, session, challenge, *text)
	return guess, err
}

// SetPassword gives an account a new password. The account itself must show its current one.
func (s *Service) SetPassword(ctx context.Context, session *cluster.Session, id, text string, current *string) error {
	command := accounts.SetPassword{Target: accounts.Target{ID: id}}
	tenant, err := look(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Tenant, error) {
		a, err := accounts.Permit(r, session.Caller(), id, now, accounts.Self|accounts.Control)
		if err != nil {
			return nil, err
		}
		return accounts.NeedTenant(r, a.Tenant)
	})
	if err == nil {
		command.Guess, err = s.ownPassword(ctx, session, id, current)
	}
	if err == nil {
		command.Hash, err = s.hash(ctx, tenant, text)
	}
	if err == nil {
		_, err = cluster.Write(ctx, session, command)
	}
	return err
}

func recoveryKey(session *cluster.Session, nonce string) string {
	return token.RecoveryPrefix + session.Secret(nonce)
}

// IssueRecoveryKey returns a key that staff hand to an account's owner.
func (s *Service) IssueRecoveryKey(ctx context.Context, session *cluster.Session, id string) (string, error) {
	nonce := newID()
	result, err := cluster.Write(ctx, session, accounts.StartRecovery{Account: id, KeyHash: seal.Hash(recoveryKey(session, nonce)), Post: accounts.Post{ID: nonce}})
	return recoveryKey(session, result.Nonce), err
}

// RequestRecovery sends a key to a login if an account has it. The caller cannot tell whether one does.
func (s *Service) RequestRecovery(ctx context.Context, session *cluster.Session, tenantName, login string) error {
	medium, address, err := ParseLogin(login)
	if err = cmp.Or(accounts.CheckDoor(session.Caller(), tenantName), err, s.throttle(session, true)); err != nil {
		return err
	}
	tenant, err := look(ctx, session, func(r kv.Reader, _ engine.Instant) (*accounts.Tenant, error) {
		return accounts.OpenTenant(r, tenantName)
	})
	if err != nil {
		return err
	}
	key := token.RecoveryPrefix + strings.ToLower(rand.Text())
	fill := strings.NewReplacer(accounts.KeyPlaceholder, key).Replace
	letter := courier.Letter{To: address, Subject: fill(tenant.RecoverySubject), Text: fill(tenant.RecoveryMessage)}
	post, err := s.post(ctx, tenant, medium, letter)
	if err != nil {
		return err
	}
	result, err := cluster.Write(ctx, session, accounts.StartRecovery{Tenant: tenantName, Login: accounts.LoginOf(address), KeyHash: seal.Hash(key), Post: post})
	if result.Started && result.Nonce == post.ID {
		s.printUnless(post, letter)
	}
	return err
}

// Recover sets a new password with a recovery key.
func (s *Service) Recover(ctx context.Context, session *cluster.Session, key, text string) error {
	command := accounts.Recover{KeyHash: seal.Hash(strings.TrimSpace(key))}
	tenant, err := look(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Tenant, error) {
		return accounts.TenantToRecover(r, command.KeyHash, now)
	})
	switch fault.CodeOf(err) {
	case "":
		command.PasswordHash, err = s.hash(ctx, tenant, text)
	case fault.Unauthenticated: // it is sent all the same, since this may be a repeat of what used the key
		err = s.throttle(session, true)
	}
	if err == nil {
		_, err = cluster.Write(ctx, session, command)
	}
	return err
}
