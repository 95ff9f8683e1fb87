package cluster

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

// Action is something that an operator does to a member.
type Action string

// The actions. Each is harmless to repeat.
const (
	// Remove takes the member out of the cluster.
	Remove Action = "remove"
	// Promote makes the member a voter.
	Promote Action = "promote"
	// Demote makes the member a replica, which does not vote.
	Demote Action = "demote"
	// Transfer makes the member the leader.
	Transfer Action = "transfer"
)

// memberChange asks the leader to do an Action to one member. Server is that member's Raft id.
type memberChange struct {
	Action Action `cbor:"1,keyasint"`
	Server string `cbor:"2,keyasint"`
}

// Change does an action to a member. id is the member's name. For Transfer it may be empty, and Change picks a voter.
func (s *Session) Change(ctx context.Context, action Action, id string) error {
	n := s.node
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return err
	}
	serverID, err := n.membership.findTarget(ctx, action, id)
	if err != nil {
		return err
	}

	request := func(uint64) memberChange { return memberChange{Action: action, Server: serverID} }
	index, err := askLeader(ctx, n.leader, changeCall, n.membership.change, request)
	if err != nil {
		return err
	}

	// Wait briefly for the change to arrive here, so that the next status shows it. A timeout is no error,
	// because a node that has removed itself may never receive the change.
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = n.store.WaitApplied(ctx, index)
	return nil
}

// membership changes, on the leader, who the members are and which of them vote. Its methods for admitting a
// node are in admit.go, and its method for raising the format is in upgrade.go.
//
// A member is described in two places. It is "listed" in Raft's configuration, with its address and whether it
// votes. It is "recorded" in the state, with its release and the role that it should have.
type membership struct {
	version  string // of this node's release
	identity *identityStore
	store    *raftstore.Store
	engine   *engine.Engine
	peers    peers
	proposer *proposer
	handover *handover
	support  *supportCache
	surveys  surveyTrigger
	log      *slog.Logger

	mu sync.Mutex // lets the leader make only one change at a time
}

// findServer looks a member up in Raft's configuration.
func findServer(store *raftstore.Store, serverID string) (server raftstore.Server, listed bool) {
	for _, server := range store.Servers() {
		if server.ID == serverID {
			return server, true
		}
	}
	return raftstore.Server{}, false
}

// hasIntendedRole reports whether a member has the role in Raft that its record calls for.
func hasIntendedRole(server raftstore.Server, record system.Member) bool {
	return server.Voter == !record.Replica
}

// findTarget returns the Raft id of the member that an operator has named. It works on any node.
func (m *membership) findTarget(ctx context.Context, action Action, name string) (string, error) {
	if name == "" && action == Transfer {
		return m.handover.pickSuccessor(ctx, m.store.Leadership().Leader)
	}
	for _, server := range m.store.Servers() {
		if nameOf(server.ID) == name {
			return server.ID, nil
		}
	}
	return "", fault.New(fault.NotFound, "there is no member %s: see graft cluster status", fault.Quote(name))
}

// exclusively runs change while this node leads, its state is up to date, and no other change of the membership
// is under way. It returns a log index that covers the change.
func (m *membership) exclusively(ctx context.Context, change func() error) (uint64, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.engine.Damage() != nil {
		return 0, raftstore.ErrNotLeader
	}

	index, err := m.store.ReadIndex(ctx, m.store.Progress())
	if err == nil {
		err = m.store.WaitApplied(ctx, index)
	}
	if err == nil {
		err = change()
	}
	return m.store.Progress().Committed, err
}

// change is the leader's side of Session.Change.
func (m *membership) change(ctx context.Context, request memberChange) (uint64, error) {
	return m.exclusively(ctx, func() error {
		server, listed := findServer(m.store, request.Server)
		if !listed {
			if request.Action == Remove {
				return nil
			}
			return fault.New(fault.NotFound, "the member %s has been removed", nameOf(request.Server))
		}

		switch request.Action {
		case Remove:
			return m.remove(ctx, server)
		case Transfer:
			return m.handover.transferTo(ctx, server)
		case Promote, Demote:
			return m.setRole(ctx, server, request.Action == Promote)
		default:
			return fault.New(fault.BadInput, "there is no action %q", request.Action)
		}
	})
}

// reconcile gives a member the role that its record calls for, or deletes the record of a member that Raft no
// longer lists. It reports whether it succeeded.
func (m *membership) reconcile(ctx context.Context, serverID string) bool {
	// Waiting for a member to catch up takes a while, so do that before taking the lock, which holds up other changes.
	server, listed := findServer(m.store, serverID)
	if listed && !server.Voter && !m.awaitCatchUp(ctx, serverID) {
		return false
	}

	_, err := m.exclusively(ctx, func() error {
		server, listed := findServer(m.store, serverID)
		if !listed {
			return m.deleteRecord(ctx, serverID)
		}
		record := memberRecords(m.engine)[serverID]
		return m.setRole(ctx, server, !record.Replica)
	})
	return err == nil
}

// remove takes a member out of Raft's configuration, and deletes its record. The caller must hold mu.
func (m *membership) remove(ctx context.Context, server raftstore.Server) error {
	if err := m.prepareToLoseVote(ctx, server); err != nil {
		return err
	}
	if err := m.store.Remove(ctx, server.ID); err != nil {
		return err
	}
	m.log.Info("a member was removed", "node", nameOf(server.ID))

	defer m.surveys.request()
	return m.deleteRecord(ctx, server.ID)
}

// setRole makes a member a voter or a replica. The caller must hold mu.
func (m *membership) setRole(ctx context.Context, server raftstore.Server, voter bool) error {
	var err error
	if voter {
		err = m.checkMayVote(ctx, server)
	} else {
		err = m.prepareToLoseVote(ctx, server)
	}
	if err != nil {
		return err
	}

	// The record changes before Raft's configuration does. If the leader fails in between, the next leader
	// sees the difference and finishes the change.
	replica := !voter
	record := memberRecords(m.engine)[server.ID]
	if record.Replica != replica {
		record.Server = server.ID
		record.Replica = replica
		if err := m.putRecord(ctx, record); err != nil {
			return err
		}
	}
	if server.Voter == voter {
		return nil
	}

	m.log.Info("a member's role changes", "node", nameOf(server.ID), "votes", voter)
	if err := m.store.SetVoter(ctx, server, voter); err != nil {
		return raftstore.ErrUnknown // The record has changed, so the supervisor may still change the role.
	}
	return nil
}

// checkMayVote refuses to make a voter of a member that is down or behind.
func (m *membership) checkMayVote(ctx context.Context, server raftstore.Server) error {
	if server.Voter || m.awaitCatchUp(ctx, server.ID) {
		return nil
	}
	return fault.New(fault.Conflict, "%s is down or still catching up, and a vote for it would put the majority "+
		"at risk: try again when it is ready", nameOf(server.ID))
}

// awaitCatchUp reports whether a member applies, within a second, all entries that are committed now.
func (m *membership) awaitCatchUp(ctx context.Context, serverID string) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()

	goal := m.store.Progress().Committed
	for {
		progress, err := m.peers.Progress(ctx, serverID)
		if err != nil {
			return false
		}
		if progress.Applied >= goal {
			return true
		}
		if !wait.Sleep(ctx, retryDelay) {
			return false
		}
	}
}

// prepareToLoseVote checks that the cluster keeps a majority if a member stops voting. If that member is this
// leader, it hands over the leadership and returns ErrNotLeader, so that the next leader makes the change.
func (m *membership) prepareToLoseVote(ctx context.Context, server raftstore.Server) error {
	if !server.Voter {
		return nil
	}
	voters, up := m.handover.surveyVotersExcept(ctx, server.ID)
	if voters == 0 {
		return fault.New(fault.Conflict, "%s is the only voter: add or promote another first", nameOf(server.ID))
	}
	if len(up) <= voters/2 {
		return fault.New(fault.Conflict, "without %s, only %d of %d voters would be up, which is no majority: "+
			"bring back or remove those that are down first", nameOf(server.ID), len(up), voters)
	}
	if server.ID != m.peers.self {
		return nil
	}

	successor, err := m.handover.pickSuccessor(ctx, m.peers.self)
	if err != nil {
		return err
	}
	if err := m.handover.transferTo(ctx, raftstore.Server{ID: successor, Voter: true}); err != nil {
		return err
	}
	return raftstore.ErrNotLeader
}

func (m *membership) putRecord(ctx context.Context, record system.Member) error {
	defer m.surveys.request()
	return m.commit(ctx, engine.NewRequest(system.PutMember{Member: record}, ""))
}

func (m *membership) deleteRecord(ctx context.Context, serverID string) error {
	return m.commit(ctx, engine.NewRequest(system.DeleteMember{Server: serverID}, ""))
}

// commit commits a change of the members' records or of the format. It never forwards or retries the request,
// because the decision behind the change is valid only in this leader's term.
func (m *membership) commit(ctx context.Context, request engine.Request) error {
	defer m.support.invalidate()
	_, err := m.proposer.propose(ctx, proposal{Term: m.store.Leadership().Term, Request: request})
	return err
}
