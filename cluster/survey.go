package cluster

import (
	"context"
	"sync"
	"time"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

const (
	choreInterval = time.Second
	surveyTimeout = 750 * time.Millisecond
)

// report is how a member says that it is.
type report struct {
	Progress raftstore.Progress `cbor:"1,keyasint"`
	// Led is set if it knows a leader.
	Led      bool `cbor:"2,keyasint,omitempty"`
	DiskFull bool `cbor:"3,keyasint,omitempty"`
	Leaving  bool `cbor:"4,keyasint,omitempty"`
	// The rest is empty from a release of format 1.
	Clock *clock.Reading `cbor:"5,keyasint,omitempty"`
	// Unfit is set if it must not lead.
	Unfit bool `cbor:"6,keyasint,omitempty"`
	// Problem is what an operator should know, or empty.
	Problem string `cbor:"7,keyasint,omitempty"`
}

func (n *Node) report() report {
	return report{
		Progress: n.store.Progress(), Led: n.store.Leadership().Leader != "", DiskFull: n.diskFull.Load(), Leaving: n.leaving.Load(),
		Clock: n.clock.Read(), Unfit: n.unfitToLead(), Problem: n.problem(),
	}
}

// problem says what is wrong with this node, or returns "".
func (n *Node) problem() string {
	if damage := n.engine.Damage(); damage != nil {
		return "its copy of the data is damaged, and is being repaired: " + damage.Error()
	}
	if n.store.KeepsInstalling() {
		return "it is sent one snapshot after another, and does not catch up"
	}
	if problem := n.timeTrouble.Load(); problem != nil {
		return *problem
	}
	return ""
}

// survey returns the reports of the members that answer in time.
func (n *Node) survey(ctx context.Context, servers []raftstore.Server) map[string]report {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	reports := map[string]report{}
	var mu sync.Mutex
	var group sync.WaitGroup
	for _, server := range servers {
		group.Go(func() {
			own := func(context.Context, struct{}) (report, error) { return n.report(), nil }
			if answer, err := call(ctx, n, server.ID, reportCall, own, struct{}{}); err == nil {
				mu.Lock()
				defer mu.Unlock()
				reports[server.ID] = answer
			}
		})
	}
	group.Wait()
	return reports
}

func (n *Node) surveySoon() {
	select {
	case n.surveyNow <- struct{}{}:
	default:
	}
}

// runSurveys has the leader watch the members, and give each the role that it should have.
func (n *Node) runSurveys() {
	for {
		lead, pause := n.store.Leadership(), choreInterval
		switch {
		case !lead.Mine:
			n.fullMember.Store(nil)
			n.metrics.lag.Reset()
		case n.unfitToLead():
			n.handOver(n.ctx)
			pause = choreInterval / 10
		case n.tendMembers(lead):
			pause = choreInterval / 10
		}
		select {
		case <-time.After(pause):
		case <-n.surveyNow:
		case <-lead.Lasting.Done():
		case <-n.ctx.Done():
			return
		}
	}
}

// tendMembers reports whether a member is still waiting for its role.
func (n *Node) tendMembers(lead raftstore.Leadership) (waiting bool) {
	n.abilities.forget()                                          // in case a change was applied after its sender had given up
	if err := n.upgradeIfAllCan(lead.Lasting, lead); err != nil { // it is tried again in the next round
		n.log.Debug("the cluster's format could not be raised", "cause", err)
	}
	servers, records := n.store.Servers(), n.records()
	committed := int64(n.store.Progress().Committed)
	reports := n.survey(n.ctx, servers)
	var fullMember *string
	n.metrics.lag.Reset()
	for id, answer := range reports {
		n.metrics.lag.WithLabelValues(nameOf(id)).Set(float64(max(0, committed-int64(answer.Progress.Applied))))
	}
	for _, server := range servers {
		answer, up := reports[server.ID]
		if answer.DiskFull {
			fullMember = new(nameOf(server.ID))
		}
		record, recorded := records[server.ID]
		delete(records, server.ID)

		if recorded && up && server.Voter == record.Replica {
			waiting = !n.settle(server.ID) || waiting
		}
	}
	n.fullMember.Store(fullMember)
	for id := range records {
		n.settle(id)
	}
	return waiting
}

// settle brings Raft's configuration and a member's record into line, and reports whether it could.
func (n *Node) settle(id string) bool {
	if server, listed := n.server(id); listed && !server.Voter && !n.caughtUp(n.ctx, id) {
		return false // found out without holding up other changes
	}
	_, err := n.changeMembership(n.ctx, func() error {
		server, listed := n.server(id)
		if !listed {
			return n.commit(n.ctx, engine.NewRequest(system.DeleteMember{Server: id}, ""))
		}
		return n.setRole(n.ctx, server, !n.records()[id].Replica)
	})
	return err == nil
}
