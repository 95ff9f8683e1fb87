package cluster

import (
	"context"
	"iter"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

// statusPollInterval is how often FollowStatus looks for a change of the members.
const statusPollInterval = 100 * time.Millisecond

// Role is what a member does. Its values are those of the GraphQL schema.
type Role string

const (
	leaderRole  Role = "LEADER"
	voterRole   Role = "VOTER"
	replicaRole Role = "REPLICA"
)

// Status is the cluster as one node sees it.
type Status struct {
	NodeID string
	// LeaderID is nil while the node knows no leader.
	LeaderID *string
	Members  []*Member
}

// Member is one node of the cluster.
type Member struct {
	ID          string
	Role        Role
	RaftAddress string
	URL         string
	Version     string
}

// Health is a member's present condition.
type Health struct {
	// Healthy is true if the member has answered, knows a leader and has no Problem.
	Healthy bool
	// Problem is nil unless something is wrong with the member's data or clock.
	Problem  *string
	DiskFull bool
	// Lag is how many committed entries the member has yet to apply, or nil if it did not answer.
	Lag *int64
}

// Status returns the cluster's members. It works without a majority, but may then be out of date.
func (s *Session) Status(ctx context.Context) (*Status, error) {
	if err := s.AuthorizeAllowingStale(ctx, access.Admin); err != nil {
		return nil, err
	}
	return s.node.status(), nil
}

// status returns the cluster as this node sees it now, with the members sorted by name.
func (n *Node) status() *Status {
	status := &Status{NodeID: n.ID(), Members: []*Member{}}
	records := memberRecords(n.engine)
	leader := n.store.Leadership().Leader
	if leader != "" {
		status.LeaderID = new(nameOf(leader))
	}

	for _, server := range n.store.Servers() {
		record := records[server.ID]
		status.Members = append(status.Members, &Member{
			ID:          nameOf(server.ID),
			Role:        roleOf(server, leader),
			RaftAddress: server.Address,
			URL:         record.URL,
			Version:     record.Version,
		})
	}
	slices.SortFunc(status.Members, func(a, b *Member) int { return strings.Compare(a.ID, b.ID) })
	return status
}

func roleOf(server raftstore.Server, leader string) Role {
	switch {
	case server.ID == leader:
		return leaderRole
	case server.Voter:
		return voterRole
	default:
		return replicaRole
	}
}

// Leader returns the member that leads, or nil while this node knows no leader. Leader opens a view of the state,
// so it must not be called from inside another view, such as the function that is passed to Read.
func (n *Node) Leader() *Member {
	for _, member := range n.status().Members {
		if member.Role == leaderRole {
			return member
		}
	}
	return nil
}

// Health asks every member for its condition. It returns the answers that arrive in time, by the members' ids.
func (s *Session) Health(ctx context.Context) (map[string]Health, error) {
	if err := s.AuthorizeAllowingStale(ctx, access.Admin); err != nil {
		return nil, err
	}
	reports := s.node.health.survey(ctx, s.node.store.Servers())
	var committed uint64
	for _, answer := range reports {
		committed = max(committed, answer.Progress.Committed, answer.Progress.Applied)
	}

	members := map[string]Health{}
	for serverID, answer := range reports {
		health := Health{
			Healthy:  answer.KnowsLeader && answer.Problem == "",
			DiskFull: answer.DiskFull,
			Lag:      new(int64(committed - answer.Progress.Applied)),
		}
		if answer.Problem != "" {
			health.Problem = &answer.Problem
		}
		members[nameOf(serverID)] = health
	}
	return members, nil
}

// FollowStatus returns a sequence that yields the status at once, and again whenever the members or the leader change.
func (s *Session) FollowStatus(ctx context.Context) (iter.Seq2[*Status, error], error) {
	first, err := s.Status(ctx)
	if err != nil {
		return nil, err
	}

	return func(yield func(*Status, error) bool) {
		status := first
		var err error
		for ctx.Err() == nil {
			wantsMore := yield(status, err)
			if !wantsMore || err != nil {
				return
			}
			status, err = s.nextStatus(ctx, status)
		}
	}, nil
}

// nextStatus waits until the status differs from last, and returns the new status.
func (s *Session) nextStatus(ctx context.Context, last *Status) (*Status, error) {
	n := s.node
	for ctx.Err() == nil {
		lead := n.store.Leadership()
		if n.running.Err() != nil {
			return nil, errStopping
		}
		if err := n.engine.View(func(r kv.Reader) error { return s.checkCallerUnchanged(r) }); err != nil {
			return nil, err
		}

		if status := n.status(); !reflect.DeepEqual(status, last) {
			return status, nil
		}
		if isCutOff(lead) {
			return nil, errCutOff
		}
		wait.Sleep(lead.Lasting, statusPollInterval)
	}
	return nil, ctx.Err()
}
