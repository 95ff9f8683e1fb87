package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

const (
	clockCheckInterval = time.Second
	// timeSaveInterval is how often a node saves its time in its data directory.
	timeSaveInterval = 10 * time.Minute
)

// Now returns the node's time. That is the time of the machine's clock, unless that clock is found to be wrong.
// Use Now for every time that is compared with a time in the state.
func (n *Node) Now() time.Time { return n.clock.Now() }

// Now returns the node's time, as Node.Now does.
func (s *Session) Now() time.Time { return s.node.Now() }

// ConfirmTime is an operator's confirmation that the leader's machine has the right time. If the leader has so far
// ignored a jump of its machine's clock, it now follows the clock. If the cluster's time is ahead of that clock,
// the cluster's time is set back, and ConfirmTime returns by how much.
func (s *Session) ConfirmTime(ctx context.Context) (time.Duration, error) {
	n := s.node
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return 0, err
	}
	request := func(term uint64) uint64 { return term }
	if _, err := askLeader(ctx, n.leader, confirmClockCall, n.timekeeper.confirm, request); err != nil {
		return 0, err
	}
	return Write(ctx, s, engine.Rewind{Beyond: clock.Tolerance})
}

// timekeeper compares the node's clock with the voters' clocks, and reports when the time is wrong.
// Package clock decides which time to trust.
type timekeeper struct {
	running  context.Context
	dir      string
	self     string // this node's Raft id
	clock    *clock.Clock
	store    *raftstore.Store
	engine   *engine.Engine
	health   *healthReporter
	proposer *proposer
	surveys  surveyTrigger
	log      *slog.Logger
}

// run checks the clock regularly, until the node stops. It logs when a problem begins and when it ends.
func (t *timekeeper) run() {
	defer t.saveTime()

	var lastSaved time.Time
	hadProblem := false
	for t.running.Err() == nil {
		lead := t.store.Leadership()
		before := t.clock.Now()
		t.compareClocks()
		jumped := t.clock.Now().Sub(before).Abs() > clock.Tolerance
		if time.Since(lastSaved) > timeSaveInterval || jumped {
			lastSaved = time.Now()
			t.saveTime()
		}

		problem := t.problem()
		t.health.timeProblem.Store(&problem)
		hasProblem := problem != ""
		switch {
		case hasProblem && !hadProblem:
			t.log.Error(problem)
			t.surveys.request() // If this node leads, it may have to step down.
		case hadProblem && !hasProblem:
			t.log.Info("the time is right again")
		}
		hadProblem = hasProblem

		pause := clockCheckInterval
		if !t.clock.Compared() && lead.Mine {
			pause = retryDelay // A leader takes no write until it has compared its clock.
		}
		wait.SleepUnless(t.running, pause, lead.Lasting.Done())
	}
}

// compareClocks asks the other voters for their time, and passes the answers to the node's clock.
func (t *timekeeper) compareClocks() {
	poll := clock.Poll{}
	var otherVoters []raftstore.Server
	for _, server := range t.store.Servers() {
		if !server.Voter {
			continue
		}
		poll.Voters++
		if server.ID == t.self {
			poll.Voting = true
		} else {
			otherVoters = append(otherVoters, server)
		}
	}
	poll.LastCommit = lastCommitTime(t.engine)

	began := time.Now()
	for _, answer := range t.health.survey(t.running, otherVoters) {
		poll.Others = append(poll.Others, answer.Clock)
	}
	if time.Since(began) >= clock.Tolerance/2 {
		return // This process was paused during the survey, so the answers are out of date.
	}
	t.clock.Compare(poll)
}

// problem says what is wrong with this node's clock or with the cluster's time, or returns "".
func (t *timekeeper) problem() string {
	skew := t.clock.Skew()
	clusterAhead := lastCommitTime(t.engine).Sub(t.clock.Now())
	switch {
	case skew != 0 && t.clock.Outvoted():
		return fmt.Sprintf("this machine's clock is %s the other members'; "+
			"the node uses their time and does not lead until the clock is set right", describeOffset(skew))
	case skew != 0:
		return fmt.Sprintf("this machine's clock shows %s, which is %s the time that the node has counted; "+
			"the node keeps its own count, so nothing expires early: "+
			"set the clock right, or if it is right, run graft cluster confirm-time",
			t.clock.Machine().UTC().Format(time.RFC3339), describeOffset(skew))
	case clusterAhead > 2*clock.Tolerance:
		return fmt.Sprintf("the cluster's time is %s this node's clock, "+
			"so leases do not end and new events may count as expired: "+
			"if the clock is right, run graft cluster confirm-time", describeOffset(clusterAhead))
	default:
		return ""
	}
}

// describeOffset returns a phrase such as "365 days ahead of" or "5m0s behind".
func describeOffset(offset time.Duration) string {
	const day = 24 * time.Hour
	amount := offset.Abs().Round(time.Second).String()
	if offset.Abs() >= 2*day {
		amount = fmt.Sprintf("%d days", offset.Abs().Round(day)/day)
	}
	if offset < 0 {
		return amount + " behind"
	}
	return amount + " ahead of"
}

// confirm is the leader's side of Session.ConfirmTime. It changes the clock only if the Rewind command that
// follows can be logged.
func (t *timekeeper) confirm(_ context.Context, term uint64) (struct{}, error) {
	if err := t.proposer.checkMayLog(term, engine.NewRequest(engine.Rewind{}, "")); err != nil {
		return struct{}{}, err
	}
	t.clock.Confirm()
	t.saveTime()
	return struct{}{}, nil
}

// saveTime writes the node's time to the data directory. From that, the next start can tell how long the node
// seems to have been stopped. A failure is harmless, because an older time serves nearly as well.
func (t *timekeeper) saveTime() {
	now := t.clock.Now().UTC().Format(time.RFC3339)
	if err := writeIfChanged(filepath.Join(t.dir, timeFile), now); err != nil {
		t.log.Debug("the time could not be noted", "cause", err)
	}
}

// loadLastKnownTime returns the time that saveTime last wrote, or the zero time if it cannot be read.
func loadLastKnownTime(dir string) time.Time {
	text, _ := os.ReadFile(filepath.Join(dir, timeFile))
	saved, _ := time.Parse(time.RFC3339, strings.TrimSpace(string(text)))
	return saved
}
