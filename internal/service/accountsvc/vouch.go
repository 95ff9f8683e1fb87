package accountsvc

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// A token for a subgraph is good for vouchFor, and is used for the first half of that.
const vouchFor = time.Minute

type voucher struct {
	token string
	at    time.Time
}

// Vouch returns a JWT that names a caller to a subgraph. It names no session, so it is no token for Graft.
func (s *Service) Vouch(ctx context.Context, caller access.Caller, subgraph string) (string, error) {
	signer, err := s.currentSigner(ctx)
	if err != nil {
		return "", err
	}
	scope := strings.Join(access.Strings(caller.Scopes), " ")
	key, now := strings.Join([]string{signer.KeyID, subgraph, caller.Name, caller.Client, scope}, "\n"), s.Node.Now()
	if known := s.vouchers.Get(key); now.Sub(known.at) < vouchFor/2 {
		return known.token, nil
	}
	claims := map[string]any{
		"iss": token.Issuer, "aud": subgraph, "sub": cmp.Or(caller.Account, caller.Author()), "caller": caller.Author(), "scope": scope,
		"iat": now.Unix(), "exp": now.Add(vouchFor).Unix(),
	}
	for name, value := range map[string]string{"account": caller.Account, "tenant": caller.Tenant, "client": caller.Client} {
		if value != "" {
			claims[name] = value
		}
	}
	signed, err := signer.Sign(claims)
	if err == nil {
		s.vouchers.Add(key, voucher{signed, now}, len(key)+len(signed)+100)
	}
	return signed, err
}
