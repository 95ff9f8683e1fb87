package cluster

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/fault"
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
}

func (n *Node) report() report {
	return report{Progress: n.store.Progress(), Led: n.store.Leadership().Leader != "", DiskFull: n.diskFull.Load(), Leaving: n.leaving.Load()}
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

// refusals are the writes that the leader turns away for the sake of other members.
type refusals struct {
	diskFull string            // a member whose disk is nearly full
	unknown  map[string]string // by command, a member that could not apply it
}

func (r *refusals) check(p proposal) error {
	for _, op := range p.Request.Ops() {
		if name := r.unknown[op]; name != "" {
			return fault.New(fault.Unavailable, "the member %s runs a release that cannot do this: upgrade or remove it first", name)
		}
	}
	if p.Grows && r.diskFull != "" {
		return errDiskFull(r.diskFull)
	}
	return nil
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
		if !lead.Mine {
			n.refusals.Store(&refusals{})
			n.metrics.lag.Reset()
		} else if n.tendMembers() {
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
func (n *Node) tendMembers() (waiting bool) {
	servers, records, ops := n.store.Servers(), n.records(), n.engine.Ops()
	committed := int64(n.store.Progress().Committed)
	reports, found := n.survey(n.ctx, servers), &refusals{unknown: map[string]string{}}
	n.metrics.lag.Reset()
	for id, answer := range reports {
		n.metrics.lag.WithLabelValues(nameOf(id)).Set(float64(max(0, committed-int64(answer.Progress.Applied))))
	}
	for _, server := range servers {
		answer, up := reports[server.ID]
		if answer.DiskFull {
			found.diskFull = nameOf(server.ID)
		}
		record, recorded := records[server.ID]
		delete(records, server.ID)
		for _, op := range ops {
			if recorded && !slices.Contains(record.Ops, op) {
				found.unknown[op] = nameOf(server.ID)
			}
		}
		if recorded && up && server.Voter == record.Replica {
			waiting = !n.settle(server.ID) || waiting
		}
	}
	n.refusals.Store(found)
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
