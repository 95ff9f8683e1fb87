package raftstore_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/raftstore"
)

func TestTransferHandsTheLeadershipToAnotherVoter(t *testing.T) {
	nodes := startCluster(t, "a", "b", "c")
	old, successor := nodes[0], nodes[1]
	old.incrementTimes(3)
	before := old.Leadership()
	if err := successor.Transfer(t.Context(), "c"); !errors.Is(err, raftstore.ErrNotLeader) {
		t.Errorf("a transfer by a follower returns %v", err)
	}

	testkit.Check(t, old.Transfer(t.Context(), successor.id))
	successor.awaitLeadership()
	if before.Lasting.Err() == nil || successor.Leadership().Term <= before.Term {
		t.Errorf("term %d has not ended", before.Term)
	}
	_, err := old.Propose(t.Context(), before.Term, engine.NewRequest(increment{}, ""))
	if !errors.Is(err, raftstore.ErrNotLeader) {
		t.Errorf("a proposal to the old leader returns %v", err)
	}
	successor.incrementTimes(1)
	old.awaitCounter(4)
}

func TestWritesResumeAfterAFailedTransfer(t *testing.T) {
	nodes := startCluster(t, "a", "b", "c")
	nodes[2].stop()
	if err := nodes[0].Transfer(t.Context(), "c"); !errors.Is(err, errStopped) {
		t.Errorf("a transfer to a stopped voter returns %v", err)
	}
	nodes[0].incrementTimes(1)
}

func TestCloseEndsTheLeadership(t *testing.T) {
	n := startCluster(t, "a")[0]
	lead := n.Leadership()
	n.stop()
	if lead.Lasting.Err() == nil || n.Leadership().Mine {
		t.Error("a closed store still leads")
	}
}

func TestServersFollowsChangesOfMembership(t *testing.T) {
	leader := startCluster(t, "a")[0]
	a := raftstore.Server{ID: "a", Address: "a", Voter: true}
	b := raftstore.Server{ID: "b", Address: "b"}
	wantServers := func(want ...raftstore.Server) {
		t.Helper()
		if got := leader.Servers(); !slices.Equal(got, want) {
			t.Errorf("the servers are %v, want %v", got, want)
		}
	}

	leader.addNode("b")
	wantServers(a, b)
	for _, voter := range []bool{true, false} {
		testkit.Check(t, leader.SetVoter(t.Context(), b, voter))
		b.Voter = voter
		wantServers(a, b)
	}
	testkit.Check(t, leader.Remove(t.Context(), "b"))
	wantServers(a)
}
