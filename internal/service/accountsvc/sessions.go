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

// Tokens are what a sign-in gives.
type Tokens struct {
	AccessToken, RefreshToken string
	ExpiresAt                 time.Time
	// Account is as the holder of the access token sees it.
	Account *accounts.Account
}

func newRotation(session *cluster.Session) accounts.Rotation {
	nonce := newID()
	return accounts.Rotation{Nonce: nonce, TokenHash: seal.Hash(session.Secret(nonce))}
}

func newSession(session *cluster.Session, device *string) accounts.NewSession {
	id := newID()
	return accounts.NewSession{ID: id, Device: device, FamilyHash: seal.Hash(session.Secret(id)), First: newRotation(session)}
}

// issue commits a command that grants tokens, and makes them. family is empty for a new session.
func (s *Service) issue(ctx context.Context, session *cluster.Session, command engine.Command[*accounts.Grant], family string) (*Tokens, error) {
	signer, err := s.currentSigner(ctx)
	if err != nil {
		return nil, err
	}
	grant, err := cluster.Write(ctx, session, command)
	if err != nil {
		return nil, err
	}
	tokens := &Tokens{ExpiresAt: grant.ExpiresAt.Time(), RefreshToken: token.Refresh{
		Account: grant.Account, Session: grant.Session, Family: cmp.Or(family, session.Secret(grant.Session)), Own: session.Secret(grant.Nonce),
	}.String()}
	tokens.Account, err = look(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Account, error) {
		holder, err := accounts.SessionHolder(r, grant.Account, grant.Session, now)
		if err != nil {
			return nil, err
		}
		return accounts.Read(r, holder, now.Time()).Account(grant.Account)
	})
	if err == nil {
		tokens.AccessToken, err = signer.Sign(claimsOf(grant))
	}
	return tokens, err
}

func claimsOf(grant *accounts.Grant) map[string]any {
	claims := map[string]any{
		"iss": token.Issuer, "aud": cmp.Or(grant.Client, token.Issuer), "sub": grant.Account, "tenant": grant.Tenant,
		"sid": grant.Session, "jti": grant.Nonce, "scope": strings.Join(access.Strings(grant.Scopes), " "),
		"iat": grant.IssuedAt.Time().Unix(), "exp": grant.ExpiresAt.Time().Unix(),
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

// SignIn opens a session. An unknown login takes the same steps as a wrong password.
func (s *Service) SignIn(ctx context.Context, session *cluster.Session, in SignIn) (*Tokens, error) {
	if err := accounts.CheckDoor(session.Caller(), in.Tenant); err != nil {
		return nil, err
	}
	_, address, _ := ParseLogin(in.Login) // what is no address is nobody's login
	command := accounts.SignIn{Tenant: in.Tenant, Login: accounts.LoginOf(address), Session: newSession(session, in.Device)}
	challenge, err := look(ctx, session, func(r kv.Reader, now engine.Instant) (accounts.Challenge, error) {
		if accounts.LoadTenant(r, in.Tenant) == nil || address == "" {
			return accounts.Challenge{}, accounts.ErrWrongLogin
		}
		tenant, err := accounts.OpenTenant(r, in.Tenant)
		if err != nil {
			return accounts.Challenge{}, err
		}
		return accounts.ChallengeFor(r, tenant, command.Login, now), nil
	})
	if err == nil {
		command.Guess, command.Rehash, err = s.judge(ctx, session, challenge, in.Password)
	}
	if err == nil && command.Guess.Account != "" && challenge.Secrets.TOTP != nil && in.TOTP != nil && *in.TOTP != "" {
		command.TOTP, err = s.judgeTOTP(challenge.Secrets.TOTP, *in.TOTP)
	}
	if err != nil {
		return nil, err
	}
	return s.issue(ctx, session, command, "")
}

// SignUp is a user who creates their own account.
type SignUp struct {
	Tenant, Password                         string
	Email, Phone, Name, RequestToken, Device *string
}

// SignUp creates an account with no scopes, and opens a session.
func (s *Service) SignUp(ctx context.Context, session *cluster.Session, in SignUp) (*Tokens, error) {
	draft, err := Details{Email: in.Email, Phone: in.Phone, Name: in.Name}.draft()
	if err = cmp.Or(accounts.CheckDoor(session.Caller(), in.Tenant), err); err != nil {
		return nil, err
	}
	command := accounts.SignUp{Tenant: in.Tenant, Draft: draft, Proof: proofOf(in.RequestToken), Session: newSession(session, in.Device)}
	tenant, err := look(ctx, session, func(r kv.Reader, _ engine.Instant) (*accounts.Tenant, error) { return command.TenantToJoin(r) })
	if err == nil {
		err = s.throttle(session, true)
	}
	if err == nil {
		command.Draft.PasswordHash, err = s.hash(ctx, tenant, in.Password)
	}
	if err != nil {
		return nil, err
	}
	return s.issue(ctx, session, command, "")
}

// OpenSession opens a session for an account, on staff's word.
func (s *Service) OpenSession(ctx context.Context, session *cluster.Session, id string, device *string) (*Tokens, error) {
	if _, err := session.Authorize(ctx, access.Partly(accounts.WriteScope(""))); err != nil {
		return nil, err
	}
	return s.issue(ctx, session, accounts.OpenSession{Target: accounts.Target{ID: id}, Session: newSession(session, device)}, "")
}

// Refresh trades a refresh token for new tokens.
func (s *Service) Refresh(ctx context.Context, session *cluster.Session, refreshToken string) (*Tokens, error) {
	given, ok := token.ParseRefresh(refreshToken)
	if !ok {
		return nil, accounts.ErrBadRefreshToken
	}
	command := accounts.Refresh{
		Account: given.Account, Session: given.Session, FamilyHash: seal.Hash(given.Family), TokenHash: seal.Hash(given.Own), Next: newRotation(session),
	}
	if _, err := look(ctx, session, func(r kv.Reader, now engine.Instant) (*accounts.Session, error) { return command.Find(r, now) }); err != nil {
		return nil, err // a token that was made up costs no write
	}
	return s.issue(ctx, session, command, given.Family)
}
