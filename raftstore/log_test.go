package raftstore

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestTheLogDropsWhatLiesBeforeAnInstalledSnapshot(t *testing.T) {
	log, err := openLog(t.TempDir(), func(err error) { t.Error(err) })
	testkit.Check(t, err)
	defer log.Close()
	testkit.Check(t, log.StoreLogs([]*raft.Log{{Index: 1}, {Index: 2}}))
	testkit.Check(t, log.StoreLog(&raft.Log{Index: 3}))
	testkit.Check(t, log.GetLog(1, new(raft.Log)))

	testkit.Check(t, log.StoreLog(&raft.Log{Index: 9}))
	if first, _ := log.FirstIndex(); first != 9 || !errors.Is(log.GetLog(3, new(raft.Log)), raft.ErrLogNotFound) {
		t.Errorf("the log starts at %d, or still has entry 3", first)
	}
}
