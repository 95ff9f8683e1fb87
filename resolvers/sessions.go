package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/accountsvc"
)

func wrapTokens(t *accountsvc.Tokens, err error) (*graph.AuthTokens, error) {
	if err != nil {
		return nil, err
	}
	return &graph.AuthTokens{AccessToken: t.AccessToken, RefreshToken: t.RefreshToken, ExpiresAt: t.ExpiresAt, Account: wrapAccount(t.Account)}, nil
}

func (r mutation) SignIn(ctx context.Context, in accountsvc.SignIn) (*graph.AuthTokens, error) {
	return wrapTokens(r.Identity.SignIn(ctx, session(ctx), in))
}

func (r mutation) SignUp(ctx context.Context, in accountsvc.SignUp) (*graph.AuthTokens, error) {
	return wrapTokens(r.Identity.SignUp(ctx, session(ctx), in))
}

func (r mutation) OpenSession(ctx context.Context, account string, device *string) (*graph.AuthTokens, error) {
	return wrapTokens(r.Identity.OpenSession(ctx, session(ctx), account, device))
}

func (r mutation) RefreshSession(ctx context.Context, refreshToken string) (*graph.AuthTokens, error) {
	return wrapTokens(r.Identity.Refresh(ctx, session(ctx), refreshToken))
}

func (query) Sessions(ctx context.Context, account *string) ([]*graph.AccountSession, error) {
	t, err := target(ctx, account)
	if err != nil {
		return nil, err
	}
	sessions, err := lookUp(ctx, func(d accounts.Directory) ([]*accounts.Session, error) { return d.Sessions(t.ID) })
	return each(sessions, func(s *accounts.Session) *graph.AccountSession {
		return &graph.AccountSession{
			ID: s.ID, Client: optional(s.Via.Client), Device: s.Device, Current: s.ID == session(ctx).Caller().Session,
			CreatedAt: s.CreatedAt.Time(), RefreshedAt: s.RefreshedAt.Time(), ExpiresAt: s.ExpiresAt.Time(),
		}
	}), err
}

func (r mutation) SignOut(ctx context.Context) (bool, error) {
	_, err := r.RevokeSessions(ctx, nil, new(session(ctx).Caller().Session))
	return true, err
}

func (mutation) RevokeSessions(ctx context.Context, account, id *string) (int32, error) {
	t, err := target(ctx, account)
	if err != nil {
		return 0, err
	}
	return cluster.Write(ctx, session(ctx), accounts.EndSessions{Target: t, Session: id})
}

func (r mutation) SetPassword(ctx context.Context, account *string, password string, current *string) (bool, error) {
	t, err := target(ctx, account)
	if err != nil {
		return false, err
	}
	return true, r.Identity.SetPassword(ctx, session(ctx), t.ID, password, current)
}

func (r mutation) RequestRecovery(ctx context.Context, tenant, login string) (bool, error) {
	return true, r.Identity.RequestRecovery(ctx, session(ctx), tenant, login)
}

func (r mutation) CreateRecoveryKey(ctx context.Context, account string) (string, error) {
	return r.Identity.IssueRecoveryKey(ctx, session(ctx), account)
}

func (r mutation) RecoverAccount(ctx context.Context, key, password string) (bool, error) {
	return true, r.Identity.Recover(ctx, session(ctx), key, password)
}

func (r mutation) BeginTotp(ctx context.Context, password string) (*accountsvc.TOTPSetup, error) {
	t, err := target(ctx, nil)
	if err != nil {
		return nil, err
	}
	return r.Identity.BeginTOTP(ctx, session(ctx), t.ID, password)
}

func (r mutation) ConfirmTotp(ctx context.Context, code string) (*graph.Account, error) {
	return r.changed(ctx, nil, func(t accounts.Target) error { return r.Identity.ConfirmTOTP(ctx, session(ctx), t.ID, code) })
}

func (r mutation) DisableTotp(ctx context.Context, account, password *string) (*graph.Account, error) {
	return r.changed(ctx, account, func(t accounts.Target) error { return r.Identity.DisableTOTP(ctx, session(ctx), t.ID, password) })
}

func (r mutation) RotateSigningKey(ctx context.Context, revokeOld bool) (string, error) {
	return r.Identity.RotateSigningKey(ctx, session(ctx), revokeOld)
}
