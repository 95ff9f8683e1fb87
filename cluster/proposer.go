package cluster

import (
	"context"
	"sync/atomic"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/raftstore"
)

// proposal is a write on its way to the leader.
type proposal struct {
	// Term is the term of the leader that the proposal is meant for. A leader in any other term refuses it.
	Term    uint64         `cbor:"1,keyasint"`
	Request engine.Request `cbor:"2,keyasint"`
	// NeedsSpace is true if the write must be refused while a member's disk is nearly full.
	NeedsSpace bool `cbor:"3,keyasint,omitempty"`
}

// proposer is the leader's side of a write. It decides whether a proposal may enter the Raft log.
type proposer struct {
	name    string // of this node
	store   *raftstore.Store
	engine  *engine.Engine
	clock   *clock.Clock
	disk    *diskWatch
	health  *healthReporter
	support *supportCache
	memory  *memory.Budget

	// fullMember names a member whose disk was nearly full at the supervisor's last survey, or is nil.
	fullMember atomic.Pointer[string]
}

// propose checks a proposal, appends it to the log, and returns its result once it has been applied.
func (p *proposer) propose(ctx context.Context, write proposal) (engine.Result, error) {
	if err := p.checkMayLog(write.Term, write.Request); err != nil {
		return engine.Result{}, err
	}

	// A repeat of a write must get the outcome of the first, even on a full disk. A refusal would tell the caller
	// that the write was never made.
	fullMember := p.memberWithFullDisk()
	if fullMember != "" && write.NeedsSpace && !p.engine.Remembers(write.Request) {
		return engine.Result{}, errDiskFull(fullMember)
	}
	return p.store.Propose(ctx, write.Term, write.Request)
}

// proposeForwarded is propose for a write from another node. It charges the write to this node's memory budget.
func (p *proposer) proposeForwarded(ctx context.Context, write proposal) (engine.Result, error) {
	// The write is in memory three times: as it was received, decoded, and in the log entry.
	const copies = 3
	account := p.memory.Open(ctx, memory.Forwarded)
	defer account.Close()
	if err := account.Charge(copies * len(write.Request.Body)); err != nil {
		return engine.Result{}, err
	}
	return p.propose(ctx, write)
}

// checkMayLog returns nil if a request may enter the log. This node must lead in the given term, be fit to lead, and
// have compared its clock with the voters' clocks. Every member must be able to apply the request.
func (p *proposer) checkMayLog(term uint64, request engine.Request) error {
	lead := p.store.Leadership()
	if !lead.Mine || lead.Term != term || p.health.unfitToLead() || !p.clock.Compared() {
		return raftstore.ErrNotLeader
	}
	if err := p.engine.Check(request); err != nil {
		return fault.New(fault.Unavailable, "the leader, %s, is too old: %v", p.name, err)
	}

	support, err := p.support.get(term)
	if err != nil {
		return err
	}
	return support.check(request)
}

// memberWithFullDisk returns the name of a member whose disk is nearly full, or "".
func (p *proposer) memberWithFullDisk() string {
	if p.disk.full.Load() { // The leader knows about its own disk before the next survey.
		return p.name
	}
	if name := p.fullMember.Load(); name != nil {
		return *name
	}
	return ""
}

func errDiskFull(member string) error {
	return fault.New(fault.LimitExceeded,
		"the disk of the node %s is nearly full, so only reads and deletes are accepted: make room on it", member)
}
