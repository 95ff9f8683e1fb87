package cluster

import (
	"math"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/disk"
)

func errDiskFull(node string) error {
	return fault.New(fault.LimitExceeded,
		"the disk of the node %s is nearly full, so only reads and deletes are accepted: make room on it", node)
}

// memberWithFullDisk returns the name of a member whose disk is nearly full, or "". It needs the leader.
func (n *Node) memberWithFullDisk() string {
	if n.diskFull.Load() { // sooner than the next survey
		return n.ID()
	}
	if name := n.fullMember.Load(); name != nil {
		return *name
	}
	return ""
}

// freeBytes is generous if the system cannot tell.
func (n *Node) freeBytes() int64 {
	free, _, err := disk.Space(n.config.Dir)
	if err != nil {
		return math.MaxInt64
	}
	return free
}

// defaultReserve covers the writes that are under way, and the files' growth in steps of 16 MiB.
func defaultReserve(dir string) int64 {
	_, total, _ := disk.Space(dir) // none, if the system cannot tell
	return min(256<<20, total/3)
}

func (n *Node) checkDisk() {
	free, reserve := n.freeBytes(), n.config.ReserveBytes
	switch full := free < reserve; {
	case n.diskFull.Swap(full) == full:
	case full:
		n.log.Error("the disk is nearly full; writes are refused", "free_bytes", free, "reserve_bytes", reserve)
	default:
		n.log.Info("the disk has room again; writes are accepted")
	}
}

func (n *Node) runDiskWatch() {
	for sleep(n.ctx, choreInterval/4) {
		n.checkDisk()
	}
}
