package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/raftstore"
)

// surveyTimeout is how long a node waits for the other members' reports.
const surveyTimeout = 750 * time.Millisecond

// report is what a member says about its own health.
type report struct {
	Progress    raftstore.Progress `cbor:"1,keyasint"`
	KnowsLeader bool               `cbor:"2,keyasint,omitempty"`
	DiskFull    bool               `cbor:"3,keyasint,omitempty"`
	Leaving     bool               `cbor:"4,keyasint,omitempty"`

	// A release of format 1 does not send the fields from here on.

	Clock *clock.Reading `cbor:"5,keyasint,omitempty"`
	// Unfit is true if the member must not lead.
	Unfit bool `cbor:"6,keyasint,omitempty"`
	// Problem tells an operator what is wrong with the member. It is empty if nothing is.
	Problem string `cbor:"7,keyasint,omitempty"`
}

// healthReporter reports this node's health, and collects the reports of the other members.
type healthReporter struct {
	store  *raftstore.Store
	engine *engine.Engine
	clock  *clock.Clock
	disk   *diskWatch
	peers  peers

	leaving     atomic.Bool            // set by Node.Leave
	timeProblem atomic.Pointer[string] // set by the timekeeper after each check of the clock
}

// serveReport returns this node's report. It never fails.
func (h *healthReporter) serveReport(context.Context, struct{}) (report, error) {
	return report{
		Progress:    h.store.Progress(),
		KnowsLeader: h.store.Leadership().Leader != "",
		DiskFull:    h.disk.full.Load(),
		Leaving:     h.leaving.Load(),
		Clock:       h.clock.Read(),
		Unfit:       h.unfitToLead(),
		Problem:     h.problem(),
	}, nil
}

// unfitToLead reports whether this node must let another lead, because its clock is wrong or its state is damaged.
func (h *healthReporter) unfitToLead() bool {
	return h.clock.Outvoted() || h.engine.Damage() != nil
}

// problem says what is wrong with this node, or returns "".
func (h *healthReporter) problem() string {
	if damage := h.engine.Damage(); damage != nil {
		return "its copy of the data is damaged, and is being repaired: " + damage.Error()
	}
	if h.store.KeepsInstalling() {
		return "it is sent one snapshot after another, and does not catch up"
	}
	if problem := h.timeProblem.Load(); problem != nil {
		return *problem
	}
	return ""
}

// survey asks members for their reports, in parallel. It returns the reports that arrive in time, by Raft id.
func (h *healthReporter) survey(ctx context.Context, servers []raftstore.Server) map[string]report {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()

	reports := map[string]report{}
	var mu sync.Mutex
	var group sync.WaitGroup
	for _, server := range servers {
		group.Go(func() {
			answer, err := call(ctx, h.peers, server.ID, reportCall, h.serveReport, struct{}{})
			if err != nil {
				return
			}
			mu.Lock()
			defer mu.Unlock()
			reports[server.ID] = answer
		})
	}
	group.Wait()
	return reports
}
