package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

func wrapStatus(status *cluster.Status) *graph.ClusterStatus {
	members := wrapAsGroup(status.Members, wrapClusterMember)
	return &graph.ClusterStatus{NodeID: status.NodeID, LeaderID: status.LeaderID, Members: members}
}

func wrapClusterMember(m *cluster.Member, membership batch.Member[*cluster.Member]) *graph.ClusterMember {
	return &graph.ClusterMember{Member: m, Cohort: membership}
}

func (query) Cluster(ctx context.Context) (*graph.ClusterStatus, error) {
	status, err := session(ctx).Status(ctx)
	if err != nil {
		return nil, err
	}
	return wrapStatus(status), nil
}

func (subscription) ClusterChanged(ctx context.Context) (<-chan *graph.ClusterStatus, error) {
	statuses, err := session(ctx).FollowStatus(ctx)
	if err != nil {
		return nil, err
	}
	return stream(ctx, statuses, wrapStatus), nil
}

// health asks all members for their health once, however many members and health fields a query selects.
func (r clusterMember) health(ctx context.Context, m *graph.ClusterMember) (cluster.Health, error) {
	fetch := func(ctx context.Context, members []*cluster.Member) ([]cluster.Health, error) {
		r.Batches.Inc()
		health, err := session(ctx).Health(ctx)
		return mapSlice(members, func(m *cluster.Member) cluster.Health { return health[m.ID] }), err
	}
	return batch.Load(ctx, m.Cohort, relation{field: "health"}, fetch)
}

func (r clusterMember) Healthy(ctx context.Context, m *graph.ClusterMember) (bool, error) {
	health, err := r.health(ctx, m)
	return health.Healthy, err
}

func (r clusterMember) Problem(ctx context.Context, m *graph.ClusterMember) (*string, error) {
	health, err := r.health(ctx, m)
	return health.Problem, err
}

func (r clusterMember) Lag(ctx context.Context, m *graph.ClusterMember) (*int64, error) {
	health, err := r.health(ctx, m)
	return health.Lag, err
}

func (r clusterMember) DiskFull(ctx context.Context, m *graph.ClusterMember) (bool, error) {
	health, err := r.health(ctx, m)
	return health.DiskFull, err
}

// changeMember applies an action to a member, and returns the cluster's status afterwards.
func (r mutation) changeMember(ctx context.Context, action cluster.Action, id string) (*graph.ClusterStatus, error) {
	if err := session(ctx).Change(ctx, action, id); err != nil {
		return nil, err
	}
	return query(r).Cluster(ctx)
}

func (r mutation) RemoveMember(ctx context.Context, id string) (*graph.ClusterStatus, error) {
	return r.changeMember(ctx, cluster.Remove, id)
}

func (r mutation) PromoteMember(ctx context.Context, id string) (*graph.ClusterStatus, error) {
	return r.changeMember(ctx, cluster.Promote, id)
}

func (r mutation) DemoteMember(ctx context.Context, id string) (*graph.ClusterStatus, error) {
	return r.changeMember(ctx, cluster.Demote, id)
}

func (r mutation) TransferLeadership(ctx context.Context, to *string) (*graph.ClusterStatus, error) {
	return r.changeMember(ctx, cluster.Transfer, orZero(to))
}

func (mutation) InviteMember(ctx context.Context) (string, error) { return session(ctx).Invite(ctx) }

func (mutation) VerifyCluster(ctx context.Context) (*cluster.Verification, error) {
	return session(ctx).Verify(ctx)
}

func (mutation) ConfirmClusterTime(ctx context.Context) (time.Duration, error) {
	return session(ctx).ConfirmTime(ctx)
}

func (r mutation) CompactNode(ctx context.Context) (*cluster.Compaction, error) {
	return session(ctx).Compact(ctx, r.AccountIndex.Rebuild)
}
