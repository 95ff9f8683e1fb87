package cluster

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// Action is something that an operator does to a member.
type Action string

// The actions. Each is harmless to repeat.
const (
	Remove  Action = "remove"
	Promote Action = "promote"
	Demote  Action = "demote"
	// Transfer makes the member the leader.
	Transfer Action = "transfer"
)

type change struct {
	Action Action `cbor:"1,keyasint"`
	Server string `cbor:"2,keyasint"`
}

// Change does an action to the member with an id. Transfer picks a voter if id is empty.
func (s *Session) Change(ctx context.Context, action Action, id string) error {
	n := s.node
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return err
	}
	server, err := n.choose(ctx, action, id)
	if err != nil {
		return err
	}
	index, err := askLeader(ctx, n, changeCall, n.change, func(uint64) change { return change{action, server} })
	if err != nil {
		return err
	}
	// For the status that is shown next. A node that has removed itself may never get there.
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = n.store.WaitApplied(ctx, index)
	return nil
}

func (n *Node) choose(ctx context.Context, action Action, id string) (string, error) {
	if id == "" && action == Transfer {
		return n.successor(ctx, n.store.Leadership().Leader)
	}
	for _, server := range n.store.Servers() {
		if nameOf(server.ID) == id {
			return server.ID, nil
		}
	}
	return "", fault.New(fault.NotFound, "there is no member %s: see graft cluster status", fault.Quote(id))
}

// change is the leader's side of Change.
func (n *Node) change(ctx context.Context, c change) (uint64, error) {
	return n.changeMembership(ctx, func() error {
		server, listed := n.server(c.Server)
		switch {
		case c.Action == Remove && !listed:
			return nil
		case !listed:
			return fault.New(fault.NotFound, "the member %s has been removed", nameOf(c.Server))
		case c.Action == Remove:
			return n.expel(ctx, server)
		case c.Action == Transfer:
			return n.transfer(ctx, server)
		case c.Action == Promote || c.Action == Demote:
			return n.setRole(ctx, server, c.Action == Promote)
		}
		return fault.New(fault.BadInput, "there is no action %q", c.Action)
	})
}

func (n *Node) expel(ctx context.Context, server raftstore.Server) error {
	if err := n.doWithout(ctx, server); err != nil {
		return err
	}
	if err := n.store.Remove(ctx, server.ID); err != nil {
		return err
	}
	n.log.Info("a member was removed", "node", nameOf(server.ID))
	defer n.surveySoon()
	return n.commit(ctx, engine.NewRequest(system.DeleteMember{Server: server.ID}, ""))
}

func (n *Node) setRole(ctx context.Context, server raftstore.Server, voter bool) error {
	var err error
	if !voter {
		err = n.doWithout(ctx, server)
	} else if !server.Voter && !n.caughtUp(ctx, server.ID) {
		err = fault.New(fault.Conflict, "%s is down or still catching up, and a vote for it would put the majority at risk: try again when it is ready", nameOf(server.ID))
	}
	if err != nil {
		return err
	}
	// The record comes first. If the leader fails in between, the next one finishes the change.
	if record := n.records()[server.ID]; record.Replica == voter {
		record.Server, record.Replica = server.ID, !voter
		if err := n.putRecord(ctx, record); err != nil {
			return err
		}
	}
	if server.Voter == voter {
		return nil
	}
	n.log.Info("a member's role changes", "node", nameOf(server.ID), "votes", voter)
	if n.store.SetVoter(ctx, server, voter) != nil {
		return raftstore.ErrUnknown
	}
	return nil
}

// caughtUp reports whether a member gets, within a second, to where the log is now.
func (n *Node) caughtUp(ctx context.Context, server string) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for goal := n.store.Progress().Committed; ; {
		answer, err := reportCall.Call(ctx, n.network, server, struct{}{})
		if err == nil && answer.Progress.Applied >= goal {
			return true
		}
		if err != nil || !sleep(ctx, retryDelay) {
			return false
		}
	}
}

// doWithout checks that the cluster keeps a majority if a member stops voting. If that member is the
// leader, it hands over and leaves the change to its successor.
func (n *Node) doWithout(ctx context.Context, server raftstore.Server) error {
	if !server.Voter {
		return nil
	}
	voters, up := n.votersBut(ctx, server.ID)
	switch {
	case voters == 0:
		return fault.New(fault.Conflict, "%s is the only voter: add or promote another first", nameOf(server.ID))
	case len(up) <= voters/2:
		return fault.New(fault.Conflict,
			"without %s, only %d of %d voters would be up, which is no majority: bring back or remove those that are down first", nameOf(server.ID), len(up), voters)
	case server.ID == n.self():
		successor, err := n.successor(ctx, n.self())
		if err != nil {
			return err
		}
		return cmp.Or(n.transfer(ctx, raftstore.Server{ID: successor, Voter: true}), raftstore.ErrNotLeader)
	}
	return nil
}

// votersBut counts the voters but one, and returns the reports of those that are up, the most advanced first.
func (n *Node) votersBut(ctx context.Context, but string) (voters int, up []report) {
	others := slices.DeleteFunc(n.store.Servers(), func(server raftstore.Server) bool { return !server.Voter || server.ID == but })
	reports := n.survey(ctx, others)
	for _, server := range others {
		if answer, ok := reports[server.ID]; ok && answer.Led && !answer.Leaving {
			up = append(up, answer)
		}
	}
	slices.SortStableFunc(up, func(a, b report) int { return cmp.Compare(b.Progress.Applied, a.Progress.Applied) })
	return len(others), up
}

func (n *Node) successor(ctx context.Context, leader string) (string, error) {
	_, up := n.votersBut(ctx, leader)
	for _, voter := range up {
		if !voter.Unfit {
			return voter.Progress.Server, nil
		}
	}
	return "", fault.New(fault.Conflict, "no other voter is up to take the lead")
}

func (n *Node) transfer(ctx context.Context, to raftstore.Server) error {
	if to.ID == n.self() {
		return nil
	}
	if !to.Voter {
		return fault.New(fault.Conflict, "%s is a replica: promote it first", nameOf(to.ID))
	}
	switch answer, up := n.survey(ctx, []raftstore.Server{to})[to.ID]; { // found out before writes are held back
	case !up:
		return fault.New(fault.Unavailable, "the lead cannot go to %s: it does not answer", nameOf(to.ID))
	case answer.Unfit:
		return fault.New(fault.Conflict, "the lead cannot go to %s: %s", nameOf(to.ID), answer.Problem)
	}
	lead := n.store.Leadership()
	if err := n.store.Transfer(ctx, to.ID); err != nil && lead.Lasting.Err() == nil {
		return fault.New(fault.Unavailable, "the lead cannot go to %s: %v", nameOf(to.ID), err)
	}
	// Asking the next leader again is how the caller learns that it is the one wanted.
	return raftstore.ErrNotLeader
}

// Leave turns Ready red and hands over the lead, if the node has it. The node serves on until Close.
func (n *Node) Leave(ctx context.Context) {
	n.leaving.Store(true)
	n.handOver(ctx)
}

func (n *Node) handOver(ctx context.Context) {
	for tries := 0; tries < 3 && n.store.Leadership().Mine && n.ctx.Err() == nil; tries++ {
		to, err := n.successor(ctx, n.self())
		if err != nil {
			return
		}
		if err := n.store.Transfer(ctx, to); err != nil {
			n.log.Warn("handing over the lead failed", "to", nameOf(to), "cause", err)
			continue
		}
		// In a cluster of two, the successor needs this node's vote.
		_ = n.barrier(ctx)
	}
}
