package accountsvc

import (
	"context"
	"crypto/rand"
	"fmt"
	"math/big"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/service/accountsvc/courier"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// CodeRequest is a stored request for a one-time code. It adds the details that only the holder of the request token
// may see.
type CodeRequest struct {
	*accounts.CodeRequest
	RequestToken, To string

	code    string
	useCase *accounts.UseCase
	tenant  *accounts.Tenant
}

// sealedCode is what accounts.CodeRequest.Sealed holds in encrypted form.
type sealedCode struct {
	To   string `cbor:"1,keyasint"`
	Code string `cbor:"2,keyasint"`
}

// codeHash hashes a code with a key that is made from the request token. The prefix "code " makes that key differ from
// the token's plain hash, which is stored in the state.
func codeHash(requestToken, code string) []byte {
	hash := seal.KeyOf("code " + requestToken).Derive(code)
	return hash[:]
}

// newCode returns a random code of decimal digits.
func newCode(digits int32) string {
	limit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(digits)), nil)
	n, _ := rand.Int(rand.Reader, limit) // rand.Reader never fails
	return fmt.Sprintf("%0*d", digits, n)
}

// CodeRequest returns the request that a request token names.
func (s *Service) CodeRequest(
	ctx context.Context, session *cluster.Session, requestToken string,
) (*CodeRequest, error) {
	request, err := readState(ctx, session, func(r kv.Reader, now engine.Instant) (*CodeRequest, error) {
		stored, useCase, tenant, err := accounts.CodeRequestFor(r, session.Caller(), seal.Hash(requestToken), now)
		return &CodeRequest{CodeRequest: stored, RequestToken: requestToken, useCase: useCase, tenant: tenant}, err
	})
	if err != nil {
		return nil, err
	}
	content, err := unseal[sealedCode](s, request.Sealed)
	if err != nil {
		return nil, err
	}
	request.To = content.To
	request.code = content.Code
	return request, nil
}

// SendCode sends a new code to an address.
func (s *Service) SendCode(
	ctx context.Context, session *cluster.Session, tenantName, useCaseName, to string,
) (*CodeRequest, error) {
	request, err := cluster.Read(ctx, session, access.Nothing, func(r kv.Reader) (*CodeRequest, error) {
		useCase, tenant, err := accounts.UseCaseFor(r, session.Caller(), tenantName, useCaseName)
		return &CodeRequest{useCase: useCase, tenant: tenant}, err
	})
	if err != nil {
		return nil, err
	}
	request.To, err = Normalise(request.useCase.Channel, to)
	if err != nil {
		return nil, err
	}
	return s.send(ctx, session, request)
}

// ResendCode sends a request's code again. If the use case has NewCodeOnResend, it sends a new code instead.
func (s *Service) ResendCode(ctx context.Context, session *cluster.Session, requestToken string) (*CodeRequest, error) {
	request, err := s.CodeRequest(ctx, session, requestToken)
	if err != nil {
		return nil, err
	}
	if request.useCase.NewCodeOnResend {
		request.code = ""
	}
	return s.send(ctx, session, request)
}

// send sends the request's code. It generates the code and the request token if the request has none yet.
func (s *Service) send(ctx context.Context, session *cluster.Session, request *CodeRequest) (*CodeRequest, error) {
	if err := s.chargeAddressRate(session); err != nil {
		return nil, err
	}
	useCase := request.useCase
	code := request.code
	if code == "" {
		code = newCode(useCase.Length)
	}

	fill := strings.NewReplacer(accounts.CodePlaceholder, code).Replace
	letter := courier.Letter{To: request.To, Subject: fill(useCase.Subject), Text: fill(useCase.Message)}
	post, err := s.newPost(ctx, request.tenant, useCase.Channel, letter)
	if err != nil {
		return nil, err
	}
	sealed, err := s.Node.Seal(ctx, codec.Encode(sealedCode{To: request.To, Code: code}))
	if err != nil {
		return nil, err
	}

	isResend := request.RequestToken != ""
	tokenOf := func(nonce string) string {
		if isResend {
			return request.RequestToken
		}
		return token.RequestPrefix + session.Secret(nonce)
	}
	requestToken := tokenOf(post.ID)
	nonce, err := cluster.Write(ctx, session, accounts.SendCode{
		TokenHash: seal.Hash(requestToken),
		Post:      post,
		Resend:    isResend,
		Request: accounts.CodeRequest{
			Tenant:   useCase.Tenant,
			UseCase:  useCase.Name,
			Login:    accounts.LoginOf(request.To),
			CodeHash: codeHash(requestToken, code),
			Sealed:   sealed,
		},
	})
	if err != nil {
		return nil, err
	}

	// A retried request gets back the nonce of its first attempt, and so the same token. The code that the retry has
	// generated was never recorded, so it must not be printed.
	if nonce == post.ID {
		s.printIfNotQueued(post, letter)
	}
	return s.CodeRequest(ctx, session, tokenOf(nonce))
}

// VerifyCode checks a code. The right code is accepted only once.
func (s *Service) VerifyCode(
	ctx context.Context, session *cluster.Session, requestToken, code string,
) (*CodeRequest, error) {
	// Reading first keeps a made-up token from costing a write.
	if _, err := s.CodeRequest(ctx, session, requestToken); err != nil {
		return nil, err
	}
	command := accounts.VerifyCode{
		TokenHash: seal.Hash(requestToken),
		CodeHash:  codeHash(requestToken, withoutSpace(code)),
	}
	if _, err := cluster.Write(ctx, session, command); err != nil {
		return nil, err
	}
	return s.CodeRequest(ctx, session, requestToken)
}
