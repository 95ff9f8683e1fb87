package resolvers

import (
	"context"
	"net/netip"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/accountsvc"
	"github.com/graft/graft/internal/service/domains"
)

func (query) Caller(ctx context.Context) (*graph.Caller, error) {
	c := session(ctx).Caller()
	return &graph.Caller{
		Name:      c.Author(),
		Scopes:    access.Strings(c.Scopes),
		Tenant:    nilIfZero(c.Tenant),
		Client:    nilIfZero(c.Client),
		ExpiresAt: nilIfZero(c.Expires),
	}, nil
}

func wrapKey(key *accounts.Key) *graph.APIKey {
	return &graph.APIKey{
		ID:            key.ID,
		Name:          key.Name,
		Scopes:        access.Strings(key.Scopes),
		Tenant:        nilIfZero(key.Tenant),
		Account:       nilIfZero(key.Account),
		Client:        nilIfZero(key.Via.Client),
		Addresses:     mapSlice(key.Networks, netip.Prefix.String),
		RatePerMinute: nilIfZero(key.PerMinute),
		CreatedAt:     key.CreatedAt.Time(),
		CreatedBy:     key.CreatedBy,
		ExpiresAt:     nilIfZero(key.ExpiresAt.Time()),
	}
}

func (query) APIKeys(
	ctx context.Context, account *string, first int32, after *string,
) (*graph.APIKeyConnection, error) {
	return readDirectory(ctx, func(d accounts.Directory) (*graph.APIKeyConnection, error) {
		page, err := d.Keys(orZero(account), int(first), orZero(after))
		nodes := mapSlice(page.Items, wrapKey)
		return &graph.APIKeyConnection{Nodes: nodes, PageInfo: pageInfo(page, orZero(after))}, err
	})
}

func (mutation) CreateAPIKey(ctx context.Context, in accountsvc.NewKey) (*accountsvc.IssuedKey, error) {
	return in.Issue(ctx, session(ctx))
}

func (mutation) RevokeAPIKey(ctx context.Context, id string) (bool, error) {
	return cluster.Write(ctx, session(ctx), accounts.RevokeKey{ID: id})
}

func (mutation) RotateRootToken(ctx context.Context, token *string) (string, error) {
	return session(ctx).RotateRootToken(ctx, token)
}

func (query) AnonymousScopes(ctx context.Context) ([]string, error) {
	return cluster.Read(ctx, session(ctx), access.Admin, func(state kv.Reader) ([]string, error) {
		return access.Strings(accounts.Anonymous(state).Scopes), nil
	})
}

func (mutation) SetAnonymousScopes(ctx context.Context, texts []string) ([]string, error) {
	scopes, err := domains.ParseScopes(texts)
	if err != nil {
		return nil, err
	}
	if err := commit(ctx, accounts.SetAnonymous{Scopes: scopes}); err != nil {
		return nil, err
	}
	return access.Strings(scopes), nil
}
