package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

func wrapTenants(records []*accounts.Tenant) []*graph.Tenant {
	return wrapAsGroup(records, func(t *accounts.Tenant, m batch.Member[*accounts.Tenant]) *graph.Tenant {
		return &graph.Tenant{Tenant: t, Cohort: m}
	})
}

// tenantResult wraps the result of a read or write that returns one tenant.
func tenantResult(record *accounts.Tenant, err error) (*graph.Tenant, error) {
	return wrapTenants([]*accounts.Tenant{record})[0], err
}

func (query) Tenant(ctx context.Context, name string) (*graph.Tenant, error) {
	return readDirectory(ctx, func(d accounts.Directory) (*graph.Tenant, error) {
		return tenantResult(d.Tenant(name))
	})
}

func (query) Tenants(ctx context.Context) ([]*graph.Tenant, error) {
	tenants, err := readDirectory(ctx, accounts.Directory.Tenants)
	return wrapTenants(tenants), err
}

func (r tenant) Clients(ctx context.Context, t *graph.Tenant) ([]*accounts.Client, error) {
	fetch := directoryFetch(r.root, accounts.Directory.Clients)
	return batch.Load(ctx, t.Cohort, relation{field: "clients"}, fetch)
}

func (r tenant) CodeUseCases(ctx context.Context, t *graph.Tenant) ([]*accounts.UseCase, error) {
	fetch := directoryFetch(r.root, accounts.Directory.UseCases)
	return batch.Load(ctx, t.Cohort, relation{field: "codeUseCases"}, fetch)
}

func (mutation) PutTenant(ctx context.Context, command accounts.PutTenant) (*graph.Tenant, error) {
	return tenantResult(cluster.Write(ctx, session(ctx), command))
}

func (mutation) DeleteTenant(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), accounts.DeleteTenant{Name: name})
}

func (mutation) PutClient(ctx context.Context, command accounts.PutClient) (*accounts.Client, error) {
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) DeleteClient(ctx context.Context, tenant, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), accounts.DeleteClient{Tenant: tenant, Name: name})
}
