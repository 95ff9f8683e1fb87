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
	return &graph.Caller{Name: c.Author(), Scopes: access.Strings(c.Scopes), Tenant: optional(c.Tenant), Client: optional(c.Client), ExpiresAt: optional(c.Expires)}, nil
}

func wrapKey(k *accounts.Key) *graph.APIKey {
	return &graph.APIKey{
		ID: k.ID, Name: k.Name, Scopes: access.Strings(k.Scopes), Tenant: optional(k.Tenant), Account: optional(k.Account), Client: optional(k.Via.Client),
		Addresses: each(k.Networks, netip.Prefix.String), RatePerMinute: optional(k.PerMinute),
		CreatedAt: k.CreatedAt.Time(), CreatedBy: k.CreatedBy, ExpiresAt: optional(k.ExpiresAt.Time()),
	}
}

func (query) APIKeys(ctx context.Context, account *string, first int32, after *string) (*graph.APIKeyConnection, error) {
	return lookUp(ctx, func(d accounts.Directory) (*graph.APIKeyConnection, error) {
		page, err := d.Keys(value(account), int(first), value(after))
		return &graph.APIKeyConnection{Nodes: each(page.Items, wrapKey), PageInfo: pageInfo(page, value(after))}, err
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

func (query) AnonymousScopes(ctx context.Context) (scopes []string, err error) {
	err = session(ctx).Read(ctx, access.Admin, func(r kv.Reader) error {
		scopes = access.Strings(accounts.Anonymous(r).Scopes)
		return nil
	})
	return scopes, err
}

func (mutation) SetAnonymousScopes(ctx context.Context, texts []string) ([]string, error) {
	scopes, err := domains.ParseScopes(texts)
	if err != nil {
		return nil, err
	}
	return access.Strings(scopes), commit(ctx, accounts.SetAnonymous{Scopes: scopes})
}
