package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/accountsvc"
)

// tokensResult wraps the result of a call that opens or refreshes a sign-in session.
func tokensResult(tokens *accountsvc.Tokens, err error) (*graph.AuthTokens, error) {
	if err != nil {
		return nil, err
	}
	return &graph.AuthTokens{
		AccessToken:  tokens.AccessToken,
		RefreshToken: tokens.RefreshToken,
		ExpiresAt:    tokens.ExpiresAt,
		Account:      wrapAccount(tokens.Account),
	}, nil
}

func (r mutation) SignIn(ctx context.Context, in accountsvc.SignIn) (*graph.AuthTokens, error) {
	return tokensResult(r.Identity.SignIn(ctx, session(ctx), in))
}

func (r mutation) SignUp(ctx context.Context, in accountsvc.SignUp) (*graph.AuthTokens, error) {
	return tokensResult(r.Identity.SignUp(ctx, session(ctx), in))
}

func (r mutation) OpenSession(ctx context.Context, account string, device *string) (*graph.AuthTokens, error) {
	return tokensResult(r.Identity.OpenSession(ctx, session(ctx), account, device))
}

func (r mutation) RefreshSession(ctx context.Context, refreshToken string) (*graph.AuthTokens, error) {
	return tokensResult(r.Identity.Refresh(ctx, session(ctx), refreshToken))
}

func (query) Sessions(ctx context.Context, account *string) ([]*graph.AccountSession, error) {
	target, err := accountsvc.TargetOf(session(ctx).Caller(), account)
	if err != nil {
		return nil, err
	}
	sessions, err := readDirectory(ctx, func(d accounts.Directory) ([]*accounts.Session, error) {
		return d.Sessions(target.ID)
	})
	return mapSlice(sessions, func(s *accounts.Session) *graph.AccountSession {
		return &graph.AccountSession{
			ID:          s.ID,
			Client:      nilIfZero(s.Via.Client),
			Device:      s.Device,
			Current:     s.ID == session(ctx).Caller().Session,
			CreatedAt:   s.CreatedAt.Time(),
			RefreshedAt: s.RefreshedAt.Time(),
			ExpiresAt:   s.ExpiresAt.Time(),
		}
	}), err
}

func (mutation) SignOut(ctx context.Context) (bool, error) {
	return true, accountsvc.SignOut(ctx, session(ctx))
}

func (mutation) RevokeSessions(ctx context.Context, account, id *string) (int32, error) {
	target, err := accountsvc.TargetOf(session(ctx).Caller(), account)
	if err != nil {
		return 0, err
	}
	return cluster.Write(ctx, session(ctx), accounts.EndSessions{Target: target, Session: id})
}

func (r mutation) SetPassword(ctx context.Context, account *string, password string, current *string) (bool, error) {
	target, err := accountsvc.TargetOf(session(ctx).Caller(), account)
	if err != nil {
		return false, err
	}
	return true, r.Identity.SetPassword(ctx, session(ctx), target.ID, password, current)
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
	target, err := accountsvc.TargetOf(session(ctx).Caller(), nil)
	if err != nil {
		return nil, err
	}
	return r.Identity.BeginTOTP(ctx, session(ctx), target.ID, password)
}

func (r mutation) ConfirmTotp(ctx context.Context, code string) (*graph.Account, error) {
	return r.changeAccount(ctx, nil, func(target accounts.Target) error {
		return r.Identity.ConfirmTOTP(ctx, session(ctx), target.ID, code)
	})
}

func (r mutation) DisableTotp(ctx context.Context, account, password *string) (*graph.Account, error) {
	return r.changeAccount(ctx, account, func(target accounts.Target) error {
		return r.Identity.DisableTOTP(ctx, session(ctx), target.ID, password)
	})
}

func (r mutation) RotateSigningKey(ctx context.Context, revokeOld bool) (string, error) {
	return r.Identity.RotateSigningKey(ctx, session(ctx), revokeOld)
}
