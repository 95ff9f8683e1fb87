package raftstore_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/raftstore"
)

func TestConcurrentProposalsAreAppliedOnceAndGetTheirOwnResults(t *testing.T) {
	const proposals = 200
	nodes := startCluster(t, "a", "b", "c")

	var seen sync.Map
	var writers sync.WaitGroup
	for range proposals {
		writers.Go(func() {
			value, err := nodes[0].propose(t.Context(), "", increment{})
			_, repeated := seen.LoadOrStore(value, true)
			if err != nil || repeated {
				t.Errorf("a proposal returns %d and %v; another has the same result: %t", value, err, repeated)
			}
		})
	}
	writers.Wait()
	for _, n := range nodes {
		n.awaitCounter(proposals)
	}
}

func TestAProposalNeedsTheLeaderOfItsTerm(t *testing.T) {
	leader := startCluster(t, "a")[0]
	follower := leader.addNode("b")
	term := leader.Leadership().Term
	request := engine.NewRequest(increment{}, "")

	if _, err := leader.Propose(t.Context(), term-1, request); !errors.Is(err, raftstore.ErrNotLeader) {
		t.Errorf("a proposal for an earlier term returns %v", err)
	}
	if _, err := follower.Propose(t.Context(), term, request); !errors.Is(err, raftstore.ErrNotLeader) {
		t.Errorf("a proposal to a follower returns %v", err)
	}
	if value, err := leader.propose(t.Context(), "", increment{}); value != 1 || err != nil {
		t.Errorf("the first accepted proposal returns %d and %v", value, err)
	}
}

func TestAProposalThatIsAbandonedOnItsWayMayStillCommit(t *testing.T) {
	leader := startCluster(t, "a")[0]
	ctx, abandon := context.WithCancel(t.Context())
	release := make(chan struct{})
	leader.beforeAppend.Store(new(func() {
		abandon()
		<-release
	}))

	_, err := leader.propose(ctx, "", increment{})
	close(release)
	if !errors.Is(err, raftstore.ErrUnknown) {
		t.Errorf("the proposal returns %v", err)
	}
	leader.awaitCounter(1)
}

func TestASmallWritePassesLargeWritesThatWait(t *testing.T) {
	leader := startCluster(t, "a")[0]
	large := increment{Padding: make([]byte, 600<<10)}

	// Hold one large write just before the log. It uses up the whole allowance for large writes.
	held := make(chan struct{})
	release := make(chan struct{})
	leader.beforeAppend.Store(new(func() {
		close(held)
		<-release
	}))
	firstDone := make(chan error, 1)
	go func() {
		_, err := leader.propose(t.Context(), "first", large)
		firstDone <- err
	}()
	<-held

	if value, err := leader.propose(t.Context(), "small", increment{}); value != 1 || err != nil {
		t.Errorf("the small write returns %d and %v", value, err)
	}
	// These give up in the first author's own queue, and in the queue that all authors share.
	for _, author := range []string{"first", "second"} {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		_, err := leader.propose(ctx, author, large)
		cancel()
		if !errors.Is(err, raftstore.ErrNotLeader) {
			t.Errorf("a large write by %s that gives up while it waits returns %v", author, err)
		}
	}
	close(release)
	testkit.Check(t, <-firstDone)

	// The writes that gave up were not made, and have not kept their places in the queues.
	for i, author := range []string{"first", "second"} {
		if value, err := leader.propose(t.Context(), author, large); value != uint64(3+i) || err != nil {
			t.Errorf("the next large write by %s returns %d and %v", author, value, err)
		}
	}
}

func TestLargeWritesContinueWhileAVoterIsDown(t *testing.T) {
	const writes = 12 // enough for the leader to wait for the voters several times
	nodes := startCluster(t, "a", "b", "c")
	nodes[2].stop()

	var writers sync.WaitGroup
	for i := range writes {
		writers.Go(func() {
			_, err := nodes[0].propose(t.Context(), fmt.Sprint("author-", i%3), increment{Padding: make([]byte, 300<<10)})
			if err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	nodes[1].awaitCounter(writes)
}
