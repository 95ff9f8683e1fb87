package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/feedsvc"
)

func wrapConsumerGroup(group *propagation.Group) *graph.ConsumerGroup {
	if group == nil {
		return nil
	}
	return &graph.ConsumerGroup{
		Group:       group,
		Selection:   group.Selection,
		MemberNames: mapSlice(group.Members, func(member propagation.Member) string { return member.Name }),
		Shares:      mapSlice(group.Partitions, wrapPartition),
	}
}

func wrapPartition(partition propagation.Partition) *graph.ConsumerPartition {
	return &graph.ConsumerPartition{Member: nilIfZero(partition.Member), Checkpoint: partition.Checkpoint}
}

func (query) ConsumerGroups(ctx context.Context) ([]*graph.ConsumerGroup, error) {
	need := access.Partly(propagation.GroupScope(""))
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) ([]*graph.ConsumerGroup, error) {
		return mapSlice(propagation.Groups(state, session(ctx).Caller()), wrapConsumerGroup), nil
	})
}

func (r consumerGroup) Lag(ctx context.Context, group *graph.ConsumerGroup) (*feedsvc.Lag, error) {
	return r.Feed.GroupLag(ctx, group.Group)
}

func (mutation) PutConsumerGroup(ctx context.Context, in graph.ConsumerGroupInput) (*graph.ConsumerGroup, error) {
	command := propagation.PutGroup{
		OfGroup:    propagation.OfGroup{Group: in.Name},
		Start:      propagation.Start{After: in.After, Bootstrap: in.Bootstrap},
		Partitions: in.Partitions,
		Timeout:    in.Timeout,
	}
	selection := feedsvc.GroupSelection{Kinds: in.Kinds, KeyPrefix: orZero(in.KeyPrefix), Where: in.Where}
	group, err := feedsvc.PutGroup(ctx, session(ctx), command, selection)
	return wrapConsumerGroup(group), err
}

func (mutation) ResetConsumerGroup(
	ctx context.Context, name string, after *feed.Cursor, bootstrap bool,
) (*graph.ConsumerGroup, error) {
	group, err := cluster.Write(ctx, session(ctx), propagation.ResetGroup{
		OfGroup: propagation.OfGroup{Group: name},
		Start:   propagation.Start{After: after, Bootstrap: bootstrap},
	})
	return wrapConsumerGroup(group), err
}

func (mutation) DeleteConsumerGroup(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), propagation.DeleteGroup{OfGroup: propagation.OfGroup{Group: name}})
}

func (r mutation) PollChanges(
	ctx context.Context, group, member string, first int32, wait *time.Duration,
) (*feedsvc.Polled, error) {
	join := propagation.Join{OfGroup: propagation.OfGroup{Group: group}, Member: member}
	return r.Feed.Poll(ctx, session(ctx), feedsvc.Poll{Join: join, First: first, Wait: orZero(wait)})
}

func (mutation) Checkpoint(ctx context.Context, receipt string) (bool, error) {
	command, parseErr := propagation.ParseReceipt(receipt)
	if parseErr != nil {
		// A missing scope is reported before a bad receipt. The receipt names no group, so any group's scope will do.
		if _, err := session(ctx).Authorize(ctx, access.Partly(command.Needs())); err != nil {
			return false, err
		}
		return false, parseErr
	}
	_, err := cluster.Write(ctx, session(ctx), command)
	return err == nil, err
}

func (mutation) LeaveConsumerGroup(ctx context.Context, group, member string) (bool, error) {
	command := propagation.Leave{OfGroup: propagation.OfGroup{Group: group}, Member: member}
	return cluster.Write(ctx, session(ctx), command)
}
