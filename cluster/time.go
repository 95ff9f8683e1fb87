package cluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/raftstore"
)

const (
	clockInterval = time.Second
	// timeNoteInterval is how often a node notes its time in its data directory.
	timeNoteInterval = 10 * time.Minute
)

// Now returns the node's time. That is its machine's, unless the machine's clock is found to be wrong.
// Use it for all that is compared with a time in the state.
func (n *Node) Now() time.Time { return n.clock.Now() }

// Now is the node's Now.
func (s *Session) Now() time.Time { return s.node.Now() }

// lastKnownTime returns the time that a node last noted in its directory, or the zero time.
func lastKnownTime(dir string) time.Time {
	text, _ := os.ReadFile(filepath.Join(dir, timeFile))
	noted, _ := time.Parse(time.RFC3339, strings.TrimSpace(string(text)))
	return noted
}

// noteTime lets the next start tell how long the node seems to have been stopped.
func (n *Node) noteTime() {
	if err := keep(filepath.Join(n.config.Dir, timeFile), n.Now().UTC().Format(time.RFC3339)); err != nil {
		n.log.Debug("the time could not be noted", "cause", err) // an older note serves nearly as well
	}
}

// runClockChecks compares the node's clock with the voters', and logs each change in what is wrong with it.
func (n *Node) runClockChecks() {
	defer n.noteTime()
	var noted time.Time
	var wasWrong bool
	for n.ctx.Err() == nil {
		lead := n.store.Leadership()
		before := n.Now()
		n.compareClocks()
		if time.Since(noted) > timeNoteInterval || n.Now().Sub(before).Abs() > clock.Tolerance {
			noted = time.Now()
			n.noteTime()
		}
		problem := n.timeProblem()
		n.timeTrouble.Store(&problem)
		switch {
		case problem != "" && !wasWrong:
			wasWrong = true
			n.log.Error(problem)
			n.surveySoon() // a leader may have to hand over
		case problem == "" && wasWrong:
			wasWrong = false
			n.log.Info("the time is right again")
		}
		pause := clockInterval
		if !n.clock.Compared() && lead.Mine { // writes wait for it
			pause = retryDelay
		}
		select {
		case <-time.After(pause):
		case <-lead.Lasting.Done():
		case <-n.ctx.Done():
		}
	}
}

func (n *Node) compareClocks() {
	voters := slices.DeleteFunc(n.store.Servers(), func(server raftstore.Server) bool { return !server.Voter })
	poll := clock.Poll{Voters: len(voters), LastCommit: n.lastCommitTime()}
	others := slices.DeleteFunc(voters, func(server raftstore.Server) bool { return server.ID == n.self() })
	poll.Voting = len(others) < poll.Voters

	began := time.Now()
	for _, answer := range n.survey(n.ctx, others) {
		poll.Others = append(poll.Others, answer.Clock)
	}
	if time.Since(began) < clock.Tolerance/2 { // otherwise this process was paused, and the readings are old
		n.clock.Compare(poll)
	}
}

func (n *Node) lastCommitTime() (at time.Time) {
	_ = n.engine.View(func(r kv.Reader) error { // a closed engine has none
		_, at = feed.Head(r)
		return nil
	})
	return at
}

// timeProblem says what is wrong with this node's clock or with the cluster's time, or returns "".
func (n *Node) timeProblem() string {
	clockError := n.clock.Error()
	clusterAhead := n.lastCommitTime().Sub(n.Now())
	switch {
	case clockError != 0 && n.clock.Outvoted():
		return fmt.Sprintf("this machine's clock is %s the other members'; the node uses their time and does not lead until the clock is set right",
			describeOffset(clockError))
	case clockError != 0:
		return fmt.Sprintf("this machine's clock shows %s, which is %s the time that the node has counted; the node keeps its own count, "+
			"so nothing expires early: set the clock right, or if it is right, run graft cluster confirm-time",
			n.clock.Machine().UTC().Format(time.RFC3339), describeOffset(clockError))
	case clusterAhead > 2*clock.Tolerance:
		return fmt.Sprintf("the cluster's time is %s this node's clock, so leases do not end and new events may count as expired: "+
			"if the clock is right, run graft cluster confirm-time", describeOffset(clusterAhead))
	}
	return ""
}

// describeOffset returns the likes of "365 days ahead of" and "5m0s behind".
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

// ConfirmTime takes an operator's word that the leader's machine has the right time. A leader that has held
// back from a leap of its clock now follows it. If the cluster's time is ahead, it is set back, and
// ConfirmTime returns by how much.
func (s *Session) ConfirmTime(ctx context.Context) (time.Duration, error) {
	n := s.node
	if err := s.AuthorizeLatest(ctx, access.Admin); err != nil {
		return 0, err
	}
	if _, err := askLeader(ctx, n, confirmClockCall, n.confirmClock, func(term uint64) uint64 { return term }); err != nil {
		return 0, err
	}
	return Write(ctx, s, engine.Rewind{Beyond: clock.Tolerance})
}

// confirmClock is the leader's side of ConfirmTime.
func (n *Node) confirmClock(_ context.Context, term uint64) (struct{}, error) {
	if err := n.checkMayLog(term, engine.NewRequest(engine.Rewind{}, "")); err != nil {
		return struct{}{}, err
	}
	n.clock.Confirm()
	n.noteTime()
	return struct{}{}, nil
}
