package accountsvc

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"math/big"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/service/accountsvc/courier"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// CodeRequest is a request for a one-time code, as the holder of its token sees it.
type CodeRequest struct {
	*accounts.CodeRequest
	RequestToken, To string

	code   string
	use    *accounts.UseCase
	tenant *accounts.Tenant
}

// sealedCode is what a request keeps sealed.
type sealedCode struct {
	To   string `cbor:"1,keyasint"`
	Code string `cbor:"2,keyasint"`
}

func codeHash(requestToken, code string) []byte {
	hash := seal.KeyOf("code " + requestToken).Derive(code) // the plain hash of the token is in the state
	return hash[:]
}

func newCode(digits int32) string {
	n, _ := rand.Int(rand.Reader, new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(digits)), nil)) // rand.Reader never fails
	return fmt.Sprintf("%0*d", digits, n)
}

// CodeRequest returns the request of a token.
func (s *Service) CodeRequest(ctx context.Context, session *cluster.Session, requestToken string) (*CodeRequest, error) {
	request, err := look(ctx, session, func(r kv.Reader, now engine.Instant) (*CodeRequest, error) {
		stored, use, tenant, err := accounts.CodeRequestFor(r, session.Caller(), seal.Hash(requestToken), now)
		return &CodeRequest{CodeRequest: stored, RequestToken: requestToken, use: use, tenant: tenant}, err
	})
	if err != nil {
		return nil, err
	}
	sealed, err := open[sealedCode](s, request.Sealed)
	request.To, request.code = sealed.To, sealed.Code
	return request, err
}

// SendCode sends a new code to an address.
func (s *Service) SendCode(ctx context.Context, session *cluster.Session, tenant, useCase, to string) (*CodeRequest, error) {
	request, err := look(ctx, session, func(r kv.Reader, _ engine.Instant) (*CodeRequest, error) {
		use, t, err := accounts.UseCaseFor(r, session.Caller(), tenant, useCase)
		return &CodeRequest{use: use, tenant: t}, err
	})
	if err == nil {
		request.To, err = Normalise(request.use.Channel, to)
	}
	if err != nil {
		return nil, err
	}
	return s.send(ctx, session, request)
}

// ResendCode sends a request's code again, or a new one if its use case says so.
func (s *Service) ResendCode(ctx context.Context, session *cluster.Session, requestToken string) (*CodeRequest, error) {
	request, err := s.CodeRequest(ctx, session, requestToken)
	if err != nil {
		return nil, err
	}
	if request.use.NewCodeOnResend {
		request.code = ""
	}
	return s.send(ctx, session, request)
}

// send makes the code and the request token that the request lacks.
func (s *Service) send(ctx context.Context, session *cluster.Session, request *CodeRequest) (*CodeRequest, error) {
	if err := s.throttle(session, true); err != nil {
		return nil, err
	}
	use, code := request.use, cmp.Or(request.code, newCode(request.use.Length))
	fill := strings.NewReplacer(accounts.CodePlaceholder, code).Replace
	letter := courier.Letter{To: request.To, Subject: fill(use.Subject), Text: fill(use.Message)}
	post, err := s.post(ctx, request.tenant, use.Channel, letter)
	if err != nil {
		return nil, err
	}
	sealed, err := s.Node.Seal(ctx, codec.Encode(sealedCode{To: request.To, Code: code}))
	if err != nil {
		return nil, err
	}
	tokenOf := func(nonce string) string {
		return cmp.Or(request.RequestToken, token.RequestPrefix+session.Secret(nonce))
	}
	nonce, err := cluster.Write(ctx, session, accounts.SendCode{
		TokenHash: seal.Hash(tokenOf(post.ID)), Post: post, Resend: request.RequestToken != "",
		Request: accounts.CodeRequest{
			Tenant: use.Tenant, UseCase: use.Name, Login: accounts.LoginOf(request.To), CodeHash: codeHash(tokenOf(post.ID), code), Sealed: sealed,
		},
	})
	if err != nil {
		return nil, err
	}
	if nonce == post.ID {
		s.printUnless(post, letter)
	}
	return s.CodeRequest(ctx, session, tokenOf(nonce))
}

// VerifyCode checks a code, which is good once.
func (s *Service) VerifyCode(ctx context.Context, session *cluster.Session, requestToken, code string) (*CodeRequest, error) {
	_, err := s.CodeRequest(ctx, session, requestToken) // a token that was made up costs no write
	if err == nil {
		_, err = cluster.Write(ctx, session, accounts.VerifyCode{TokenHash: seal.Hash(requestToken), CodeHash: codeHash(requestToken, withoutSpace(code))})
	}
	if err != nil {
		return nil, err
	}
	return s.CodeRequest(ctx, session, requestToken)
}
