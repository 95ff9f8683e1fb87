package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

func wrapTenants(records []*accounts.Tenant) []*graph.Tenant {
	return enrol(records, func(t *accounts.Tenant, m batch.Member[*accounts.Tenant]) *graph.Tenant {
		return &graph.Tenant{Tenant: t, Cohort: m}
	})
}

func oneTenant(record *accounts.Tenant, err error) (*graph.Tenant, error) {
	return wrapTenants([]*accounts.Tenant{record})[0], err
}

func (query) Tenant(ctx context.Context, name string) (*graph.Tenant, error) {
	return oneTenant(lookUp(ctx, func(d accounts.Directory) (*accounts.Tenant, error) { return d.Tenant(name) }))
}

func (query) Tenants(ctx context.Context) ([]*graph.Tenant, error) {
	tenants, err := lookUp(ctx, accounts.Directory.Tenants)
	return wrapTenants(tenants), err
}

func (r tenant) Clients(ctx context.Context, t *graph.Tenant) ([]*accounts.Client, error) {
	return batch.Load(ctx, t.Cohort, relation{field: "clients"}, lookUpEach(r.root, accounts.Directory.Clients))
}

func (r tenant) CodeUseCases(ctx context.Context, t *graph.Tenant) ([]*accounts.UseCase, error) {
	return batch.Load(ctx, t.Cohort, relation{field: "codeUseCases"}, lookUpEach(r.root, accounts.Directory.UseCases))
}

func (mutation) PutTenant(ctx context.Context, command accounts.PutTenant) (*graph.Tenant, error) {
	return oneTenant(cluster.Write(ctx, session(ctx), command))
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
