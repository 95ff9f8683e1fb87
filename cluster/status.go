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
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// Role is what a member does, named as in the GraphQL schema.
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

// Health is how a member is right now.
type Health struct {
	// Healthy is set if it answered, knows a leader and has no Problem.
	Healthy bool
	// Problem is nil unless something is wrong with its data or its clock.
	Problem  *string
	DiskFull bool
	// Lag is how many committed entries it has yet to apply, or nil if it did not answer.
	Lag *int64
}

// Status returns the cluster's members. It needs no majority, and is current if there is one.
func (s *Session) Status(ctx context.Context) (*Status, error) {
	if err := s.AuthorizeAllowingStale(ctx, access.Admin); err != nil {
		return nil, err
	}
	return s.node.status(), nil
}

func (n *Node) status() *Status {
	status, records, leader := &Status{NodeID: n.ID(), Members: []*Member{}}, n.records(), n.store.Leadership().Leader
	if leader != "" {
		status.LeaderID = new(nameOf(leader))
	}
	for _, server := range n.store.Servers() {
		record := records[server.ID]
		member := &Member{ID: nameOf(server.ID), Role: replicaRole, RaftAddress: server.Address, URL: record.URL, Version: record.Version}
		if server.ID == leader {
			member.Role = leaderRole
		} else if server.Voter {
			member.Role = voterRole
		}
		status.Members = append(status.Members, member)
	}
	slices.SortFunc(status.Members, func(a, b *Member) int { return strings.Compare(a.ID, b.ID) })
	return status
}

// Leader returns nil while this node knows none. It reads the state, so it must not be called while that is being read.
func (n *Node) Leader() *Member {
	for _, member := range n.status().Members {
		if member.Role == leaderRole {
			return member
		}
	}
	return nil
}

// Health asks every member how it is, and returns the answers by id.
func (s *Session) Health(ctx context.Context) (map[string]Health, error) {
	if err := s.AuthorizeAllowingStale(ctx, access.Admin); err != nil {
		return nil, err
	}
	reports := s.node.survey(ctx, s.node.store.Servers())
	var committed uint64
	for _, answer := range reports {
		committed = max(committed, answer.Progress.Committed, answer.Progress.Applied)
	}
	health := map[string]Health{}
	for server, answer := range reports {
		member := Health{Healthy: answer.Led, DiskFull: answer.DiskFull, Lag: new(int64(committed - answer.Progress.Applied))}
		if answer.Problem != "" {
			member.Healthy, member.Problem = false, &answer.Problem
		}
		health[nameOf(server)] = member
	}
	return health, nil
}

// FollowStatus returns the status now, and again whenever the members or the leader change.
func (s *Session) FollowStatus(ctx context.Context) (iter.Seq2[*Status, error], error) {
	first, err := s.Status(ctx)
	if err != nil {
		return nil, err
	}
	return func(yield func(*Status, error) bool) {
		status, err := first, error(nil)
		for ctx.Err() == nil && yield(status, err) && err == nil {
			status, err = s.nextStatus(ctx, status)
		}
	}, nil
}

func (s *Session) nextStatus(ctx context.Context, last *Status) (*Status, error) {
	n := s.node
	for ctx.Err() == nil {
		lead := n.store.Leadership()
		if n.ctx.Err() != nil {
			return nil, errStopping
		}
		if err := n.engine.View(func(r kv.Reader) error { return s.stillHolds(r) }); err != nil {
			return nil, err
		}
		if status := n.status(); !reflect.DeepEqual(status, last) {
			return status, nil
		}
		if _, lost := cutOff(lead); lost {
			return nil, errCutOff
		}
		sleep(lead.Lasting, 100*time.Millisecond)
	}
	return nil, ctx.Err()
}

// Invite returns the string that a new node needs for --join. It holds the cluster secret.
func (s *Session) Invite(ctx context.Context) (string, error) {
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return "", err
	}
	return s.node.invitation(), nil
}

func (n *Node) server(id string) (raftstore.Server, bool) {
	for _, server := range n.store.Servers() {
		if server.ID == id {
			return server, true
		}
	}
	return raftstore.Server{}, false
}

// records returns what the state holds about the members.
func (n *Node) records() (records map[string]system.Member) {
	_ = n.engine.View(func(r kv.Reader) error { // a closed engine has none
		records = system.Members(r)
		return nil
	})
	return records
}
