package accountsvc

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// Tokens are the result of signing in, or of refreshing a session.
type Tokens struct {
	AccessToken, RefreshToken string
	ExpiresAt                 time.Time
	// Account includes only the fields that the holder of the access token may see.
	Account *accounts.Account
}

func newRotation(session *cluster.Session) accounts.Rotation {
	nonce := newID()
	return accounts.Rotation{Nonce: nonce, TokenHash: seal.Hash(session.Secret(nonce))}
}

func newSession(session *cluster.Session, device *string) accounts.NewSession {
	id := newID()
	return accounts.NewSession{
		ID:         id,
		Device:     device,
		FamilyHash: seal.Hash(session.Secret(id)),
		First:      newRotation(session),
	}
}

// issueTokens commits a command that returns a Grant, and makes the tokens from the Grant. family is the secret that
// all refresh tokens of the sign-in session share. Pass "" if the command opens a new sign-in session.
func (s *Service) issueTokens(
	ctx context.Context, session *cluster.Session, command engine.Command[*accounts.Grant], family string,
) (*Tokens, error) {
	signer, err := s.currentSigner(ctx)
	if err != nil {
		return nil, err
	}
	grant, err := cluster.Write(ctx, session, command)
	if err != nil {
		return nil, err
	}

	if family == "" {
		family = session.Secret(grant.Session)
	}
	refreshToken := token.Refresh{
		Account: grant.Account,
		Session: grant.Session,
		Family:  family,
		Own:     session.Secret(grant.Nonce),
	}
	account, err := readState(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Account, error) {
		holder, err := accounts.SessionHolder(r, grant.Account, grant.Session, now)
		if err != nil {
			return nil, err
		}
		return accounts.Read(r, holder, now.Time()).Account(grant.Account)
	})
	if err != nil {
		return nil, err
	}
	accessToken, err := signer.Sign(claimsOf(grant))
	if err != nil {
		return nil, err
	}

	return &Tokens{
		AccessToken:  accessToken,
		RefreshToken: refreshToken.String(),
		ExpiresAt:    grant.ExpiresAt.Time(),
		Account:      account,
	}, nil
}

// claimsOf returns the JWT claims of an access token: Graft's own, and the extra claims that are set for the client.
func claimsOf(grant *accounts.Grant) map[string]any {
	claims := map[string]any{
		"iss":    token.Issuer,
		"aud":    cmp.Or(grant.Client, token.Issuer),
		"sub":    grant.Account,
		"tenant": grant.Tenant,
		"sid":    grant.Session,
		"jti":    grant.Nonce,
		"scope":  strings.Join(access.Strings(grant.Scopes), " "),
		"iat":    grant.IssuedAt.Time().Unix(),
		"exp":    grant.ExpiresAt.Time().Unix(),
	}
	for name, value := range rawjson.Merge(grant.Claims) {
		claims[name] = json.RawMessage(value)
	}
	return claims
}

// SignIn is an attempt to sign in.
type SignIn struct {
	Tenant, Login, Password string
	TOTP, Device            *string
}

// SignIn opens a session. An unknown login takes the same steps as a wrong password, so that the time taken does
// not reveal which logins exist.
func (s *Service) SignIn(ctx context.Context, session *cluster.Session, in SignIn) (*Tokens, error) {
	if err := accounts.CheckClientTenant(session.Caller(), in.Tenant); err != nil {
		return nil, err
	}
	_, address, _ := ParseLogin(in.Login) // a malformed login gives "", which gets ErrWrongLogin below
	command := accounts.SignIn{
		Tenant:  in.Tenant,
		Login:   accounts.LoginOf(address),
		Session: newSession(session, in.Device),
	}

	challenge, err := readState(ctx, session, func(r kv.Reader, now engine.Instant) (accounts.Challenge, error) {
		if accounts.LoadTenant(r, in.Tenant) == nil || address == "" {
			return accounts.Challenge{}, accounts.ErrWrongLogin
		}
		tenant, err := accounts.NeedActiveTenant(r, in.Tenant)
		if err != nil {
			return accounts.Challenge{}, err
		}
		return accounts.ChallengeFor(r, tenant, command.Login, now), nil
	})
	if err != nil {
		return nil, err
	}
	command.Guess, command.Rehash, err = s.checkPassword(ctx, session, challenge, in.Password)
	if err != nil {
		return nil, err
	}

	passwordIsRight := command.Guess.Account != ""
	gaveCode := in.TOTP != nil && *in.TOTP != ""
	if passwordIsRight && challenge.Secrets.TOTP != nil && gaveCode {
		command.TOTP, err = s.checkTOTP(challenge.Secrets.TOTP, *in.TOTP)
		if err != nil {
			return nil, err
		}
	}
	return s.issueTokens(ctx, session, command, "")
}

// SignUp is a user's request to create their own account.
type SignUp struct {
	Tenant, Password                         string
	Email, Phone, Name, RequestToken, Device *string
}

// SignUp creates an account with no scopes, and opens a session.
func (s *Service) SignUp(ctx context.Context, session *cluster.Session, in SignUp) (*Tokens, error) {
	if err := accounts.CheckClientTenant(session.Caller(), in.Tenant); err != nil {
		return nil, err
	}
	draft, err := Details{Email: in.Email, Phone: in.Phone, Name: in.Name}.draft()
	if err != nil {
		return nil, err
	}
	command := accounts.SignUp{
		Tenant:  in.Tenant,
		Draft:   draft,
		Proof:   proofOf(in.RequestToken),
		Session: newSession(session, in.Device),
	}

	tenant, err := cluster.Read(ctx, session, access.Nothing, func(r kv.Reader) (*accounts.Tenant, error) {
		return command.TenantToJoin(r)
	})
	if err != nil {
		return nil, err
	}
	if err := s.chargeAddressRate(session); err != nil {
		return nil, err
	}
	command.Draft.PasswordHash, err = s.hashNewPassword(ctx, tenant, in.Password)
	if err != nil {
		return nil, err
	}
	return s.issueTokens(ctx, session, command, "")
}

// OpenSession lets staff open a session for an account without its password.
func (s *Service) OpenSession(
	ctx context.Context, session *cluster.Session, id string, device *string,
) (*Tokens, error) {
	if _, err := session.Authorize(ctx, access.Partly(accounts.WriteScope(""))); err != nil {
		return nil, err
	}
	command := accounts.OpenSession{Target: accounts.Target{ID: id}, Session: newSession(session, device)}
	return s.issueTokens(ctx, session, command, "")
}

// Refresh exchanges a refresh token for new tokens.
func (s *Service) Refresh(ctx context.Context, session *cluster.Session, refreshToken string) (*Tokens, error) {
	given, ok := token.ParseRefresh(refreshToken)
	if !ok {
		return nil, accounts.ErrBadRefreshToken
	}
	command := accounts.Refresh{
		Account:    given.Account,
		Session:    given.Session,
		FamilyHash: seal.Hash(given.Family),
		TokenHash:  seal.Hash(given.Own),
		Next:       newRotation(session),
	}

	// Reading first keeps a made-up token from costing a write.
	_, err := readState(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Session, error) {
		return command.Find(r, now)
	})
	if err != nil {
		return nil, err
	}
	return s.issueTokens(ctx, session, command, given.Family)
}
