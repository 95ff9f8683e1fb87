package cluster

import (
	"context"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

const (
	surveyInterval = time.Second
	// busySurveyInterval replaces surveyInterval while a member waits for its role, or the leader tries to step down.
	busySurveyInterval = surveyInterval / 10
)

// surveyTrigger wakes the supervisor before its next survey is due.
type surveyTrigger chan struct{}

func newSurveyTrigger() surveyTrigger { return make(surveyTrigger, 1) }

// request asks for a survey. It never blocks.
func (t surveyTrigger) request() {
	select {
	case t <- struct{}{}:
	default:
	}
}

// supervisor watches the members while this node leads. It regularly surveys them, which means that it asks each for
// a report of its health. It notices full disks, and gives each member the role that it should have. It also makes
// this node step down if the node is unfit to lead.
type supervisor struct {
	running    context.Context
	store      *raftstore.Store
	engine     *engine.Engine
	health     *healthReporter
	proposer   *proposer
	handover   *handover
	membership *membership
	support    *supportCache
	surveys    surveyTrigger
	memberLag  *prometheus.GaugeVec
	log        *slog.Logger
}

func (s *supervisor) run() { whileLeading(s.running, s.store, s.superviseTerm) }

// superviseTerm surveys the members for as long as this node leads.
func (s *supervisor) superviseTerm(leading context.Context, lead raftstore.Leadership) {
	for leading.Err() == nil && lead.Lasting.Err() == nil {
		pause := s.superviseOnce(lead)
		wait.SleepUnless(leading, pause, s.surveys)
	}

	// Forget the surveys' results only if the leadership has ended. The loop also ends when the node begins to stop,
	// but the node may then still lead, and take writes.
	if lead.Lasting.Err() != nil {
		s.proposer.fullMember.Store(nil)
		s.memberLag.Reset()
	}
}

// superviseOnce does one round, and returns how long to wait before the next.
func (s *supervisor) superviseOnce(lead raftstore.Leadership) time.Duration {
	if s.health.unfitToLead() {
		s.handover.stepDown(s.running)
		return busySurveyInterval
	}

	// A change of the members' records may have been applied after its sender gave up waiting.
	s.support.invalidate()
	if err := s.membership.upgradeFormat(lead.Lasting, lead.Term); err != nil {
		s.log.Debug("the cluster's format could not be raised", "cause", err) // The next round tries again.
	}

	if rolePending := s.checkMembers(); rolePending {
		return busySurveyInterval
	}
	return surveyInterval
}

// checkMembers surveys the members and acts on their reports. It reports whether a member still waits for its role.
func (s *supervisor) checkMembers() (rolePending bool) {
	servers := s.store.Servers()
	records := memberRecords(s.engine)
	committed := s.store.Progress().Committed
	reports := s.health.survey(s.running, servers)
	s.publishLag(committed, reports)

	var fullMember *string
	for _, server := range servers {
		answer, up := reports[server.ID]
		if answer.DiskFull {
			fullMember = new(nameOf(server.ID))
		}

		record, recorded := records[server.ID]
		delete(records, server.ID)
		if !recorded || !up || hasIntendedRole(server, record) {
			continue
		}
		if done := s.membership.reconcile(s.running, server.ID); !done {
			rolePending = true
		}
	}
	s.proposer.fullMember.Store(fullMember)

	// The remaining records belong to members that Raft no longer lists.
	for serverID := range records {
		s.membership.reconcile(s.running, serverID)
	}
	return rolePending
}

// publishLag sets the metric of how far each member that has answered is behind the commit index.
func (s *supervisor) publishLag(committed uint64, reports map[string]report) {
	s.memberLag.Reset()
	for serverID, answer := range reports {
		lag := max(0, int64(committed)-int64(answer.Progress.Applied))
		s.memberLag.WithLabelValues(nameOf(serverID)).Set(float64(lag))
	}
}
