package resolvers

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/gateway"
)

func (r *root) admin(ctx context.Context, dryRun bool) gateway.Admin {
	return gateway.Admin{Gateway: r.Gateway(), Session: session(ctx), DryRun: dryRun}
}

func (r query) Subgraphs(ctx context.Context) ([]*subgraphs.Subgraph, error) {
	current, err := r.admin(ctx, false).Version(ctx, nil)
	return value(current).Subgraphs, err
}

func (r query) GatewayVersions(ctx context.Context, first int32) (versions []*subgraphs.Registry, _ error) {
	for next := (*int64)(nil); len(versions) < int(first) || next == nil; {
		found, err := r.admin(ctx, false).Version(ctx, next)
		if fault.CodeOf(err) == fault.NotFound {
			break
		} else if err = cmp.Or(err, paging.CheckFirst(int(first))); err != nil || first == 0 {
			return nil, err
		}
		versions, next = append(versions, found), new(found.Version-1)
	}
	return versions, nil
}

func (r subgraph) Health(_ context.Context, s *subgraphs.Subgraph) (*gateway.Health, error) {
	return r.Gateway().Health(s.Name), nil
}

func (r query) QueryPlan(ctx context.Context, text string, variables json.RawMessage, operationName *string) (json.RawMessage, error) {
	return r.Gateway().Explain(ctx, session(ctx), text, value(operationName), variables)
}

func (r mutation) PutSubgraphs(ctx context.Context, given []*gateway.Settings, replace, dryRun bool) (*gateway.Result, error) {
	return r.admin(ctx, dryRun).Put(ctx, given, replace)
}

func (r mutation) RemoveSubgraphs(ctx context.Context, names []string, dryRun bool) (*gateway.Result, error) {
	return r.admin(ctx, dryRun).Remove(ctx, names)
}

func (r mutation) ReloadSubgraphs(ctx context.Context, names []string, dryRun bool) (*gateway.Result, error) {
	return r.admin(ctx, dryRun).Reload(ctx, names)
}

func (r mutation) RollbackSubgraphs(ctx context.Context, version int64, dryRun bool) (*gateway.Result, error) {
	admin := r.admin(ctx, dryRun)
	return admin.Change(ctx, func(next *subgraphs.Registry) error {
		earlier, err := admin.Version(ctx, &version)
		*next = value(earlier)
		return err
	})
}

func (r mutation) ExposeDomains(ctx context.Context, domains []subgraphs.Domain, dryRun bool) (*gateway.Result, error) {
	return r.admin(ctx, dryRun).Change(ctx, func(next *subgraphs.Registry) error {
		next.Domains = slices.Compact(slices.Sorted(slices.Values(domains)))
		return nil
	})
}

func (r mutation) SetPublicIntrospection(ctx context.Context, allowed bool) (*gateway.Result, error) {
	return r.admin(ctx, false).Change(ctx, func(next *subgraphs.Registry) error {
		next.PublicIntrospection = allowed
		return nil
	})
}
