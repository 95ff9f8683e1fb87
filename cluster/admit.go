package cluster

import (
	"context"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// admission is a node's request that the leader add it to the cluster, or update its record and address.
type admission struct {
	Member  system.Member `cbor:"1,keyasint"`
	Address string        `cbor:"2,keyasint"`
	Format  int           `cbor:"3,keyasint"`
	// Returning is true if the node has been a member before. Such a node must not come back once it is removed.
	Returning bool `cbor:"4,keyasint,omitempty"`
}

// matches reports whether a member's record says what the request says. It ignores the role, because the
// cluster decides the role once the node is a member.
func (a admission) matches(record system.Member) bool {
	return record.URL == a.Member.URL &&
		record.Version == a.Member.Version &&
		slices.Equal(record.Ops, a.Member.Ops)
}

// placeholderPrefix starts a placeholder address. Raft refuses two members at one address. So when a node takes
// over a member's address, that member gets a placeholder until it reports its new address.
const placeholderPrefix = "unknown:"

func hasPlaceholderAddress(server raftstore.Server) bool {
	return strings.HasPrefix(server.Address, placeholderPrefix)
}

// refusal returns an error that refuses a node for good. A node that gets this error stops.
func refusal(format string, args ...any) error { return fault.New(fault.Conflict, format, args...) }

// admit is the leader's side of joining. It returns a log index that covers the change.
func (m *membership) admit(ctx context.Context, request admission) (uint64, error) {
	return m.exclusively(ctx, func() error { return m.admitLocked(ctx, request) })
}

func (m *membership) admitLocked(ctx context.Context, request admission) error {
	id := request.Member.Server
	server, listed := findServer(m.store, id)
	var err error
	if listed {
		err = m.checkNotACopy(ctx, request, server)
	} else {
		err = m.prepareNewMember(ctx, request)
	}
	if err != nil {
		return err
	}

	record, recorded := memberRecords(m.engine)[id]
	if !recorded || !request.matches(record) {
		if recorded || listed {
			request.Member.Replica = record.Replica // A member keeps its role, whatever flags it restarts with.
		}
		if err := m.putRecord(ctx, request.Member); err != nil {
			return err
		}
	}
	if listed && server.Address == request.Address {
		return nil
	}

	if err := m.vacateAddress(ctx, request.Address); err != nil {
		return err
	}
	m.log.Info("a node is here", "node", nameOf(id), "address", request.Address, "new", !listed)
	return m.store.Add(ctx, id, request.Address)
}

// vacateAddress gives a placeholder address to the member that Raft lists at the given address, if there is one.
func (m *membership) vacateAddress(ctx context.Context, address string) error {
	for _, server := range m.store.Servers() {
		if server.Address != address {
			continue
		}
		if err := m.store.Add(ctx, server.ID, placeholderPrefix+server.ID); err != nil {
			return err
		}
	}
	return nil
}

// checkNotACopy refuses a member that reports a new address while it still answers at its old one. Two nodes
// then run on copies of one data directory. server is the member's entry in Raft's configuration.
func (m *membership) checkNotACopy(ctx context.Context, request admission, server raftstore.Server) error {
	if server.Address == request.Address || hasPlaceholderAddress(server) {
		return nil
	}
	original := m.peers.probeOne(ctx, server.Address)
	if original.Server == server.ID && original.Address == server.Address {
		return refusal("the node %s still runs at %s, and this is a copy of its data directory: "+
			"to add a node, join with an empty --data", nameOf(server.ID), server.Address)
	}
	return nil
}

// prepareNewMember checks that a node which is not in Raft's configuration may join. If the node is an old
// member whose disk was wiped, prepareNewMember removes the old member.
func (m *membership) prepareNewMember(ctx context.Context, request admission) error {
	name := nameOf(request.Member.Server)
	if request.Returning {
		return refusal("the node %s was removed from its cluster: "+
			"to add it again, start it with --join and an empty --data", name)
	}
	if err := m.checkRelease(request); err != nil {
		return err
	}
	if err := m.checkReachable(ctx, request); err != nil {
		return err
	}

	for _, old := range m.store.Servers() {
		if nameOf(old.ID) != name {
			continue
		}
		if old.Address != request.Address {
			return refusal("cannot join: the member at %s has the id %s; "+
				"choose another --id, or run graft cluster remove %[2]s", old.Address, name)
		}
		return m.remove(ctx, old)
	}
	return nil
}

// checkRelease refuses a node that cannot apply the cluster's format, or one of the leader's commands.
func (m *membership) checkRelease(request admission) error {
	lacksCommand := slices.ContainsFunc(m.engine.Ops(), func(op string) bool {
		return !slices.Contains(request.Member.Ops, op)
	})
	record := clusterRecord(m.engine, m.identity.Get())
	if record == nil {
		return raftstore.ErrNotLeader
	}
	if request.Format < record.Format || lacksCommand {
		return refusal("cannot join: version %s is too old for this cluster's commands; use version %s",
			request.Member.Version, m.version)
	}
	return nil
}

// checkReachable checks that the leader reaches a node at the address that the node has given.
func (m *membership) checkReachable(ctx context.Context, request admission) error {
	answer := m.peers.probeOne(ctx, request.Address)
	if answer.Server == request.Member.Server {
		return nil
	}
	if answer.err != nil {
		return fault.New(fault.Unavailable,
			"the leader cannot reach this node at %s; check --advertise: %v", request.Address, answer.err)
	}
	return refusal("cannot join: for the leader, %s is another node's address; "+
		"set --advertise to one that reaches this node", request.Address)
}
