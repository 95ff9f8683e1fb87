package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/feedsvc"
	"github.com/graft/graft/internal/service/feedsvc/sinks"
)

func wrapSink(s *propagation.Sink) *graph.Sink {
	if s == nil {
		return nil
	}
	return &graph.Sink{Sink: s, Selection: s.Selection}
}

func (query) Sinks(ctx context.Context) ([]*graph.Sink, error) {
	return cluster.Read(ctx, session(ctx), access.Admin, func(state kv.Reader) ([]*graph.Sink, error) {
		return mapSlice(propagation.Sinks(state), wrapSink), nil
	})
}

func (r sink) Lag(ctx context.Context, s *graph.Sink) (*feedsvc.Lag, error) {
	return r.Feed.SinkLag(ctx, s.Sink)
}

func (r mutation) PutSink(ctx context.Context, in sinks.Input) (*graph.Sink, error) {
	s, err := r.Deliveries.Put(ctx, session(ctx), in)
	return wrapSink(s), err
}

func controlSink(ctx context.Context, command propagation.ControlSink) (*graph.Sink, error) {
	s, err := cluster.Write(ctx, session(ctx), command)
	return wrapSink(s), err
}

func (mutation) PauseSink(ctx context.Context, name string) (*graph.Sink, error) {
	return controlSink(ctx, propagation.ControlSink{Name: name, Paused: new(true)})
}

func (mutation) ResumeSink(ctx context.Context, name string) (*graph.Sink, error) {
	return controlSink(ctx, propagation.ControlSink{Name: name, Paused: new(false)})
}

func (mutation) ResetSink(ctx context.Context, name string, after *feed.Cursor, bootstrap bool) (*graph.Sink, error) {
	start := &propagation.Start{After: after, Bootstrap: bootstrap}
	return controlSink(ctx, propagation.ControlSink{Name: name, Start: start})
}

func (mutation) DeleteSink(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), propagation.DeleteSink{Name: name})
}
