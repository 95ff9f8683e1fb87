package accountsvc

import (
	"context"
	"crypto/rand"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/service/accountsvc/courier"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

func recoveryKey(session *cluster.Session, nonce string) string {
	return token.RecoveryPrefix + session.Secret(nonce)
}

// IssueRecoveryKey creates a recovery key, and returns it for staff to hand to the account's owner.
func (s *Service) IssueRecoveryKey(ctx context.Context, session *cluster.Session, id string) (string, error) {
	nonce := newID()
	result, err := cluster.Write(ctx, session, accounts.StartRecovery{
		Account: id,
		KeyHash: seal.Hash(recoveryKey(session, nonce)),
		Post:    accounts.Post{ID: nonce},
	})
	if err != nil {
		return "", err
	}
	return recoveryKey(session, result.Nonce), nil
}

// RequestRecovery sends a recovery key to a login, if an account has that login. The caller cannot tell whether
// a key was sent.
func (s *Service) RequestRecovery(ctx context.Context, session *cluster.Session, tenantName, login string) error {
	// Every request counts against the rate, even a malformed one.
	rateErr := s.chargeAddressRate(session)
	if err := accounts.CheckClientTenant(session.Caller(), tenantName); err != nil {
		return err
	}
	medium, address, err := ParseLogin(login)
	if err != nil {
		return err
	}
	if rateErr != nil {
		return rateErr
	}
	tenant, err := cluster.Read(ctx, session, access.Nothing, func(r kv.Reader) (*accounts.Tenant, error) {
		return accounts.NeedActiveTenant(r, tenantName)
	})
	if err != nil {
		return err
	}

	key := token.RecoveryPrefix + strings.ToLower(rand.Text())
	fill := strings.NewReplacer(accounts.KeyPlaceholder, key).Replace
	letter := courier.Letter{To: address, Subject: fill(tenant.RecoverySubject), Text: fill(tenant.RecoveryMessage)}
	post, err := s.newPost(ctx, tenant, medium, letter)
	if err != nil {
		return err
	}

	result, err := cluster.Write(ctx, session, accounts.StartRecovery{
		Tenant:  tenantName,
		Login:   accounts.LoginOf(address),
		KeyHash: seal.Hash(key),
		Post:    post,
	})
	isFirstAttempt := result.Nonce == post.ID
	if result.Started && isFirstAttempt {
		s.printIfNotQueued(post, letter)
	}
	return err
}

// Recover sets a new password with a recovery key.
func (s *Service) Recover(ctx context.Context, session *cluster.Session, key, text string) error {
	command := accounts.Recover{KeyHash: seal.Hash(strings.TrimSpace(key))}
	tenant, err := readState(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Tenant, error) {
		return accounts.TenantToRecover(r, command.KeyHash, now)
	})
	switch {
	case err == nil:
		command.PasswordHash, err = s.hashNewPassword(ctx, tenant, text)
	case fault.CodeOf(err) == fault.Unauthenticated:
		// The key is invalid, but this may be a retry of the request that used it up. The command is sent anyway,
		// with no password, so that such a retry gets its first outcome.
		err = s.chargeAddressRate(session)
	}
	if err != nil {
		return err
	}
	_, err = cluster.Write(ctx, session, command)
	return err
}
