package raftstore

import (
	"context"

	"github.com/hashicorp/raft"
)

// Server is a member's entry in Raft's configuration.
type Server struct {
	ID      string
	Address string
	Voter   bool
}

// Servers returns the members in the latest configuration that this member has, which may not be committed yet.
func (s *Store) Servers() []Server {
	var servers []Server
	for _, server := range s.raft.GetConfiguration().Configuration().Servers {
		servers = append(servers, Server{
			ID:      string(server.ID),
			Address: string(server.Address),
			Voter:   server.Suffrage == raft.Voter,
		})
	}
	return servers
}

// voters returns the ids of the members that have a vote.
func (s *Store) voters() []string {
	var ids []string
	for _, server := range s.Servers() {
		if server.Voter {
			ids = append(ids, server.ID)
		}
	}
	return ids
}

// isOnlyVoter reports whether this member has a vote and no other member has one.
func (s *Store) isOnlyVoter() bool {
	voters := s.voters()
	return len(voters) == 1 && voters[0] == s.config.Self.ID
}

// anyConfiguration tells Raft to change the membership without first checking the index of the current configuration.
const anyConfiguration = 0

// Add adds a member without a vote, or changes the address of an existing member. It must be called on the leader.
func (s *Store) Add(ctx context.Context, id, address string) error {
	change := s.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(address), anyConfiguration, electionTimeout)
	return s.await(ctx, change)
}

// SetVoter gives a member a vote, or takes its vote away. It does not wait for a new voter to catch up.
// It must be called on the leader.
func (s *Store) SetVoter(ctx context.Context, server Server, voter bool) error {
	id := raft.ServerID(server.ID)
	var change raft.Future
	if voter {
		change = s.raft.AddVoter(id, raft.ServerAddress(server.Address), anyConfiguration, electionTimeout)
	} else {
		change = s.raft.DemoteVoter(id, anyConfiguration, electionTimeout)
	}
	return s.await(ctx, change)
}

// Remove removes a member from the cluster. It must be called on the leader.
func (s *Store) Remove(ctx context.Context, id string) error {
	change := s.raft.RemoveServer(raft.ServerID(id), anyConfiguration, electionTimeout)
	return s.await(ctx, change)
}
