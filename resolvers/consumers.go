package resolvers

import (
	"cmp"
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/feedsvc"
	"github.com/graft/graft/internal/service/feedsvc/sinks"
)

func wrapGroup(g *propagation.Group) *graph.ConsumerGroup {
	if g == nil {
		return nil
	}
	return &graph.ConsumerGroup{
		Group: g, Selection: g.Selection, MemberNames: each(g.Members, func(m propagation.Member) string { return m.Name }),
		Shares: each(g.Partitions, func(p propagation.Partition) *graph.ConsumerPartition {
			return &graph.ConsumerPartition{Member: optional(p.Member), Checkpoint: p.Checkpoint}
		}),
	}
}

func (query) ConsumerGroups(ctx context.Context) ([]*graph.ConsumerGroup, error) {
	return readAt(ctx, access.Partly(propagation.GroupScope("")), func(state kv.Reader, _ engine.Instant) ([]*graph.ConsumerGroup, error) {
		return each(propagation.Groups(state, session(ctx).Caller()), wrapGroup), nil
	})
}

func (r consumerGroup) Lag(ctx context.Context, g *graph.ConsumerGroup) (*feedsvc.Lag, error) {
	return r.Feed.GroupLag(ctx, g.Group)
}

func (mutation) PutConsumerGroup(ctx context.Context, in graph.ConsumerGroupInput) (*graph.ConsumerGroup, error) {
	command := propagation.PutGroup{OfGroup: propagation.OfGroup{Group: in.Name}, Start: propagation.Start{After: in.After, Bootstrap: in.Bootstrap}, Partitions: in.Partitions, Timeout: in.Timeout}
	_, err := session(ctx).Authorize(ctx, command.Needs())
	selector, invalid := feedsvc.Select(in.Kinds, value(in.KeyPrefix), in.Where)
	if err = cmp.Or(err, invalid); err == nil && in.Kinds != nil && len(in.Kinds) == 0 {
		err = fault.New(fault.BadInput, "kinds is empty: leave it out for all")
	} else if err == nil {
		err = selector.Permit(session(ctx).Caller()) // its lag tells of what it selects
	}
	if err != nil {
		return nil, err
	}
	command.Selection = selector.Selection
	g, err := cluster.Write(ctx, session(ctx), command)
	return wrapGroup(g), err
}

func (mutation) ResetConsumerGroup(ctx context.Context, name string, after *feed.Cursor, bootstrap bool) (*graph.ConsumerGroup, error) {
	g, err := cluster.Write(ctx, session(ctx), propagation.ResetGroup{OfGroup: propagation.OfGroup{Group: name}, Start: propagation.Start{After: after, Bootstrap: bootstrap}})
	return wrapGroup(g), err
}

func (mutation) DeleteConsumerGroup(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), propagation.DeleteGroup{OfGroup: propagation.OfGroup{Group: name}})
}

func (r mutation) PollChanges(ctx context.Context, group, member string, first int32, wait *time.Duration) (*feedsvc.Polled, error) {
	return r.Feed.Poll(ctx, session(ctx), feedsvc.Poll{Join: propagation.Join{OfGroup: propagation.OfGroup{Group: group}, Member: member}, First: first, Wait: value(wait)})
}

func (mutation) Checkpoint(ctx context.Context, receipt string) (bool, error) {
	command, invalid := propagation.ParseReceipt(receipt)
	if invalid != nil {
		_, err := session(ctx).Authorize(ctx, access.Partly(command.Needs()))
		return false, cmp.Or(err, invalid)
	}
	_, err := cluster.Write(ctx, session(ctx), command)
	return err == nil, err
}

func (mutation) LeaveConsumerGroup(ctx context.Context, group, member string) (bool, error) {
	return cluster.Write(ctx, session(ctx), propagation.Leave{OfGroup: propagation.OfGroup{Group: group}, Member: member})
}

func wrapSink(s *propagation.Sink) *graph.Sink {
	if s == nil {
		return nil
	}
	return &graph.Sink{Sink: s, Selection: s.Selection}
}

func (query) Sinks(ctx context.Context) ([]*graph.Sink, error) {
	return readAt(ctx, access.Admin, func(state kv.Reader, _ engine.Instant) ([]*graph.Sink, error) {
		return each(propagation.Sinks(state), wrapSink), nil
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
	return controlSink(ctx, propagation.ControlSink{Name: name, Start: &propagation.Start{After: after, Bootstrap: bootstrap}})
}

func (mutation) DeleteSink(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), propagation.DeleteSink{Name: name})
}
