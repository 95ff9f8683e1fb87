package raftstore_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/raftstore"
)

// beyondTrailing is a number of entries after which a snapshot removes the first entries from the log.
const beyondTrailing = 2 * raftstore.MinTrailing

func TestARestartAppliesEveryEntryExactlyOnce(t *testing.T) {
	for name, c := range map[string]struct{ snapshot, loseState bool }{
		"with its state":                {},
		"with its state and snapshot":   {snapshot: true},
		"from the log alone":            {loseState: true},
		"from the snapshot and the log": {snapshot: true, loseState: true},
	} {
		t.Run(name, func(t *testing.T) {
			n := startCluster(t, "a")[0]
			n.incrementTimes(beyondTrailing)
			if c.snapshot {
				testkit.Check(t, n.Compact())
			}
			n.incrementTimes(3)
			n.stop()
			if c.loseState {
				testkit.Check(t, os.Remove(n.statePath()))
			}

			testkit.Check(t, n.start(false))
			n.awaitLeadership()
			if got := counterOf(t, n.engine); got != beyondTrailing+3 {
				t.Errorf("the counter is %d, want %d", got, beyondTrailing+3)
			}
		})
	}
}

func TestExistsFindsOnlyAStoresDirectory(t *testing.T) {
	n := startCluster(t, "a")[0]
	if !raftstore.Exists(n.raftDir()) || raftstore.Exists(t.TempDir()) {
		t.Error("Exists does not tell a store's directory from an empty one")
	}
}

func TestAStoreWhoseLogIsBehindItsStateDoesNotStart(t *testing.T) {
	n := startCluster(t, "a")[0]
	n.incrementTimes(3)
	n.stop()
	testkit.Check(t, os.RemoveAll(filepath.Join(n.raftDir(), "log")))

	if err := n.start(false); err == nil || !strings.Contains(err.Error(), "is damaged") {
		t.Errorf("Open returns %v", err)
	}
}

func TestReplayAppliesTheLogWithoutAStore(t *testing.T) {
	n := startCluster(t, "a")[0]
	n.incrementTimes(5)
	n.stop()
	testkit.Check(t, os.Remove(n.statePath()))

	e := n.openEngine()
	defer e.Close()
	testkit.Check(t, raftstore.Replay(n.raftDir(), e))
	if got := counterOf(t, e); got != 5 {
		t.Errorf("the counter is %d, want 5", got)
	}
}

func TestANewMemberGetsWhatTheLogNoLongerHasFromTheSnapshot(t *testing.T) {
	leader := startCluster(t, "a")[0]
	leader.incrementTimes(beyondTrailing)
	testkit.Check(t, leader.Compact())
	leader.incrementTimes(1)
	leader.addNode("b").awaitCounter(beyondTrailing + 1)
}

func TestAClusterThatIsFoundedOnExistingDataPassesItOn(t *testing.T) {
	leader := startCluster(t, "a")[0]
	leader.incrementTimes(5)
	leader.stop()

	testkit.Check(t, leader.start(true))
	leader.awaitLeadership()
	leader.incrementTimes(1)
	leader.addNode("b").awaitCounter(6)
}

func TestCompactNeedsDiskSpace(t *testing.T) {
	n := startCluster(t, "a")[0]
	n.diskFull.Store(true)
	if err := n.Compact(); fault.CodeOf(err) != fault.LimitExceeded {
		t.Errorf("Compact returns %v", err)
	}
}

func TestADamagedStateIsRebuiltFromTheSnapshotAndTheLog(t *testing.T) {
	n := startCluster(t, "a")[0]
	n.incrementTimes(beyondTrailing)
	testkit.Check(t, n.Compact())
	n.incrementTimes(3)

	// The entry is committed, but the damaged engine cannot apply it yet.
	n.engine.MarkDamaged(errors.New("a flipped bit"))
	if _, err := n.propose(t.Context(), "", increment{}); !errors.Is(err, raftstore.ErrUnknown) {
		t.Errorf("a proposal to a damaged member returns %v", err)
	}
	testkit.Check(t, n.RepairAlone())
	if got := counterOf(t, n.engine); got != beyondTrailing+4 {
		t.Errorf("the counter is %d, want %d", got, beyondTrailing+4)
	}
}
