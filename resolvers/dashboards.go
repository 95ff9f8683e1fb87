package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/dashboards"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/where"
)

func (query) EventDashboard(ctx context.Context, name string) (*dashboards.Dashboard, error) {
	need := dashboards.ReadScope(name)
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) (*dashboards.Dashboard, error) {
		return dashboards.Find(state, name), nil
	})
}

func (query) EventDashboards(ctx context.Context) ([]*dashboards.Dashboard, error) {
	need := access.Partly(dashboards.ReadScope(""))
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) ([]*dashboards.Dashboard, error) {
		return dashboards.List(state, session(ctx).Caller()), nil
	})
}

func (mutation) PutEventDashboard(ctx context.Context, command dashboards.Put) (*dashboards.Dashboard, error) {
	for i, widget := range command.Widgets {
		if widget.Where == "" {
			continue
		}
		if _, err := where.ParseFilter(widget.Where); err != nil {
			return nil, fault.New(fault.CodeOf(err), "widget %d: %v", i+1, err)
		}
	}
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) DeleteEventDashboard(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), dashboards.Delete{Name: name})
}
