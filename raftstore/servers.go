package raftstore

import (
	"context"

	"github.com/hashicorp/raft"
)

// Server is a member as Raft knows it.
type Server struct {
	ID      string
	Address string
	Voter   bool
}

// Servers returns the members in this member's latest configuration.
func (s *Store) Servers() []Server {
	var servers []Server
	for _, server := range s.raft.GetConfiguration().Configuration().Servers {
		servers = append(servers, Server{ID: string(server.ID), Address: string(server.Address), Voter: server.Suffrage == raft.Voter})
	}
	return servers
}

func (s *Store) voters() []string {
	var ids []string
	for _, server := range s.Servers() {
		if server.Voter {
			ids = append(ids, server.ID)
		}
	}
	return ids
}

// Add adds a member with no vote, or changes the address of one that is there. It needs the leader.
func (s *Store) Add(ctx context.Context, id, address string) error {
	return s.await(ctx, s.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(address), 0, electionTimeout))
}

// SetVoter gives a member a vote at once, or takes it away. It needs the leader.
func (s *Store) SetVoter(ctx context.Context, server Server, voter bool) error {
	if voter {
		return s.await(ctx, s.raft.AddVoter(raft.ServerID(server.ID), raft.ServerAddress(server.Address), 0, electionTimeout))
	}
	return s.await(ctx, s.raft.DemoteVoter(raft.ServerID(server.ID), 0, electionTimeout))
}

// Remove removes a member. It needs the leader.
func (s *Store) Remove(ctx context.Context, id string) error {
	return s.await(ctx, s.raft.RemoveServer(raft.ServerID(id), 0, electionTimeout))
}
