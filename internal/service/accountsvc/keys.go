package accountsvc

import (
	"cmp"
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/service/accountsvc/token"
	"github.com/graft/graft/internal/service/domains"
)

// NewKey is an API key that a caller asks for.
type NewKey struct {
	Name, Tenant, Client string
	Scopes, Addresses    []string
	TTL                  *time.Duration
	RatePerMinute        *int32
}

// IssuedKey is a new API key.
type IssuedKey struct{ ID, Token string }

// Issue creates the key.
func (in NewKey) Issue(ctx context.Context, session *cluster.Session) (*IssuedKey, error) {
	scopes, scopesErr := domains.ParseScopes(in.Scopes)
	networks, networksErr := access.ParseNetworks(in.Addresses)
	if err := cmp.Or(scopesErr, networksErr); err != nil {
		return nil, err
	}
	if in.Tenant != "" && in.Client == "" {
		return nil, fault.New(fault.BadInput, "tenant only says whose the client is: name the client too, or use the scope accounts:read:TENANT")
	}
	id := newID()
	id, err := cluster.Write(ctx, session, accounts.CreateKey{
		ID: id, Hash: seal.Hash(token.Key(id, session.Secret(id))), Name: in.Name, Scopes: scopes, TTL: in.TTL,
		Tenant: cmp.Or(in.Tenant, session.Caller().Tenant, accounts.DefaultTenant), Client: in.Client, Networks: networks, PerMinute: in.RatePerMinute,
	})
	return &IssuedKey{ID: id, Token: token.Key(id, session.Secret(id))}, err
}
