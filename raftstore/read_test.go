package raftstore_test

import (
	"bytes"
	"context"
	"errors"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/raftstore"
)

func TestAReadAtTheReadIndexSeesEveryAcknowledgedWrite(t *testing.T) {
	nodes := startCluster(t, "a", "b", "c")
	leader := nodes[0]
	for written := uint64(1); written <= 12; written++ {
		leader.incrementTimes(1)
		reader := nodes[written%3]
		index, err := leader.ReadIndex(t.Context(), reader.Progress())
		testkit.Check(t, err)
		testkit.Check(t, reader.WaitApplied(t.Context(), index))
		if got := counterOf(t, reader.engine); got != written {
			t.Fatalf("%s reads %d after %d writes", reader.id, got, written)
		}
	}
}

func TestReadIndexNeedsALeaderWithAMajorityOfVoters(t *testing.T) {
	nodes := startCluster(t, "a", "b", "c")
	leader := nodes[0]
	nonVoter := leader.addNode("d")
	wantRefusal := func(what string, n *node, asker raftstore.Progress) {
		t.Helper()
		if _, err := n.ReadIndex(t.Context(), asker); !errors.Is(err, raftstore.ErrNotLeader) {
			t.Errorf("%s returns %v", what, err)
		}
	}

	wantRefusal("a follower", nodes[1], nodes[2].Progress())
	inLaterTerm := nodes[1].Progress()
	inLaterTerm.Term = leader.Leadership().Term + 1
	wantRefusal("a leader that is asked from a later term", leader, inLaterTerm)

	nodes[2].stop()
	if _, err := leader.ReadIndex(t.Context(), leader.Progress()); err != nil {
		t.Errorf("a leader with two of three voters returns %v", err)
	}
	nodes[1].stop()
	wantRefusal("a leader with one of three voters", leader, leader.Progress())
	wantRefusal("a leader with only a non-voter to confirm it", leader, nonVoter.Progress())
}

func TestOnlyASoleVoterCanReadWithoutAReadIndex(t *testing.T) {
	leader := startCluster(t, "a")[0]
	other := leader.addNode("b")
	leader.incrementTimes(1)
	if !leader.CurrentAlone() || other.CurrentAlone() {
		t.Error("CurrentAlone is not true for exactly the sole voter")
	}

	testkit.Check(t, leader.SetVoter(t.Context(), raftstore.Server{ID: "b", Address: "b"}, true))
	leader.incrementTimes(1)
	if leader.CurrentAlone() {
		t.Error("CurrentAlone is true for one of two voters")
	}
}

func TestWaitAppliedEndsWithItsContext(t *testing.T) {
	n := startCluster(t, "a")[0]
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := n.WaitApplied(ctx, n.Progress().Applied+100); !errors.Is(err, context.Canceled) {
		t.Errorf("WaitApplied returns %v", err)
	}
}

func TestAllMembersHashTheStateAsItWasAtTheMark(t *testing.T) {
	nodes := startCluster(t, "a", "b", "c")
	hashesAtNewMark := func() (sums [][]byte) {
		index, err := nodes[0].MarkHash(t.Context())
		testkit.Check(t, err)
		nodes[0].incrementTimes(1)
		for _, n := range nodes {
			sum, err := n.Hash(t.Context(), index)
			testkit.Check(t, err)
			sums = append(sums, sum)
		}
		return sums
	}

	first := hashesAtNewMark()
	if !bytes.Equal(first[0], first[1]) || !bytes.Equal(first[0], first[2]) {
		t.Errorf("the members' hashes differ: %x", first)
	}
	if second := hashesAtNewMark(); bytes.Equal(first[0], second[0]) {
		t.Error("a write has not changed the hash")
	}
}
