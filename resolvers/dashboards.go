package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/dashboards"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

func (query) EventDashboard(ctx context.Context, name string) (*dashboards.Dashboard, error) {
	return readAt(ctx, dashboards.ReadScope(name), func(state kv.Reader, _ engine.Instant) (*dashboards.Dashboard, error) {
		return dashboards.Find(state, name), nil
	})
}

func (query) EventDashboards(ctx context.Context) ([]*dashboards.Dashboard, error) {
	return readAt(ctx, access.Partly(dashboards.ReadScope("")), func(state kv.Reader, _ engine.Instant) ([]*dashboards.Dashboard, error) {
		return dashboards.List(state, session(ctx).Caller()), nil
	})
}

func (mutation) PutEventDashboard(ctx context.Context, command dashboards.Put) (*dashboards.Dashboard, error) {
	for i, w := range command.Widgets {
		if _, err := fql.ParseFilter(w.Where); err != nil && w.Where != "" {
			return nil, fault.New(fault.CodeOf(err), "widget %d: %v", i+1, err)
		}
	}
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) DeleteEventDashboard(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), dashboards.Delete{Name: name})
}
