package cluster

import (
	"cmp"
	"context"
	"log/slog"
	"slices"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/raftstore"
)

// maxHandoverTries is how often a leader that wants to step down tries to transfer the leadership.
const maxHandoverTries = 3

// handover moves the leadership from this node to another voter.
type handover struct {
	running context.Context
	self    string // this node's Raft id
	store   *raftstore.Store
	health  *healthReporter
	barrier *readBarrier
	log     *slog.Logger
}

// stepDown hands the leadership to the best other voter, if this node leads. If no voter can take over,
// the node stays the leader.
func (h *handover) stepDown(ctx context.Context) {
	for range maxHandoverTries {
		if !h.store.Leadership().Mine || h.running.Err() != nil {
			return
		}
		successor, err := h.pickSuccessor(ctx, h.self)
		if err != nil {
			return
		}
		if err := h.store.Transfer(ctx, successor); err != nil {
			h.log.Warn("handing over the lead failed", "to", nameOf(successor), "cause", err)
			continue
		}

		// Stay until the successor leads. In a cluster of two, it needs this node's vote.
		_ = h.barrier.wait(ctx)
	}
}

// transferTo hands the leadership to a given member. It returns nil only if that member is this node. After a
// transfer it returns ErrNotLeader, so that the caller repeats its request to the new leader, and thus learns
// whether the wanted member has taken over.
func (h *handover) transferTo(ctx context.Context, to raftstore.Server) error {
	if to.ID == h.self {
		return nil
	}
	if !to.Voter {
		return fault.New(fault.Conflict, "%s is a replica: promote it first", nameOf(to.ID))
	}

	// A transfer holds back writes, so find out first whether the member can take over.
	answer, up := h.health.survey(ctx, []raftstore.Server{to})[to.ID]
	if !up {
		return fault.New(fault.Unavailable, "the lead cannot go to %s: it does not answer", nameOf(to.ID))
	}
	if answer.Unfit {
		return fault.New(fault.Conflict, "the lead cannot go to %s: %s", nameOf(to.ID), answer.Problem)
	}

	lead := h.store.Leadership()
	if err := h.store.Transfer(ctx, to.ID); err != nil && lead.Lasting.Err() == nil {
		return fault.New(fault.Unavailable, "the lead cannot go to %s: %v", nameOf(to.ID), err)
	}
	return raftstore.ErrNotLeader
}

// pickSuccessor returns the Raft id of the voter that should take over from a leader: among the voters that are
// up and fit to lead, the one that has applied the most.
func (h *handover) pickSuccessor(ctx context.Context, leader string) (string, error) {
	_, up := h.surveyVotersExcept(ctx, leader)
	for _, voter := range up {
		if !voter.Unfit {
			return voter.Progress.Server, nil
		}
	}
	return "", fault.New(fault.Conflict, "no other voter is up to take the lead")
}

// surveyVotersExcept asks all voters but one for their health. It returns how many it asked, and the reports of the
// voters that are up, starting with the voter that has applied the most. A voter counts as up if it answers, knows a
// leader and is not about to stop.
func (h *handover) surveyVotersExcept(ctx context.Context, excluded string) (voters int, up []report) {
	others := slices.DeleteFunc(h.store.Servers(), func(server raftstore.Server) bool {
		return !server.Voter || server.ID == excluded
	})
	reports := h.health.survey(ctx, others)
	for _, server := range others {
		answer, answered := reports[server.ID]
		if answered && answer.KnowsLeader && !answer.Leaving {
			up = append(up, answer)
		}
	}

	slices.SortStableFunc(up, func(a, b report) int { return cmp.Compare(b.Progress.Applied, a.Progress.Applied) })
	return len(others), up
}
