package raftstore

import (
	"context"
	"time"

	"github.com/hashicorp/raft"
)

// Leadership is one member's view of who leads the cluster. It is replaced whenever the leader or the term changes.
type Leadership struct {
	// Leader is the leader's id, or empty while no leader is known.
	Leader string
	Term   uint64
	// Mine is true if this member is the leader and has committed an entry in this term. Before that entry commits,
	// a new leader does not know how much of its log is committed.
	Mine bool
	// Since is when this member learned of this Leadership.
	Since time.Time
	// Lasting is canceled when this Leadership is replaced, or the store is closed.
	Lasting context.Context

	cancel context.CancelFunc // of Lasting
}

// Leadership returns this member's current view of who leads the cluster.
func (s *Store) Leadership() Leadership { return s.leadership.Get() }

// setLeadership publishes a new Leadership, and then cancels the previous one's context.
func (s *Store) setLeadership(next Leadership) {
	previous := s.leadership.Get()
	next.Since = time.Now()
	next.Lasting, next.cancel = context.WithCancel(s.ctx)
	s.leadership.Set(next)
	if previous.cancel != nil {
		previous.cancel()
	}
}

// runLeadership keeps the published Leadership in step with Raft, until the store is closed.
func (s *Store) runLeadership() {
	// An observation serves only as a signal to look at Raft again. So nothing is missed if Raft drops an observation
	// because the channel already holds one.
	const blocking = false
	observations := make(chan raft.Observation, 1)
	observer := raft.NewObserver(observations, blocking, func(o *raft.Observation) bool {
		_, isLeaderChange := o.Data.(raft.LeaderObservation)
		return isLeaderChange
	})
	s.raft.RegisterObserver(observer)
	defer s.raft.DeregisterObserver(observer)

	for {
		next := s.determineLeadership()
		published := s.leadership.Get()
		if next.Leader != published.Leader || next.Term != published.Term {
			s.setLeadership(next)
		}
		select {
		case <-observations:
		case <-s.ctx.Done():
			return
		}
	}
}

// determineLeadership returns who leads according to Raft. If this member has just become the leader, it first commits
// an entry in its new term, as Leadership.Mine promises.
func (s *Store) determineLeadership() Leadership {
	term := s.raft.CurrentTerm()
	_, leaderID := s.raft.LeaderWithID()
	leader := string(leaderID)

	published := s.leadership.Get()
	switch {
	case leader == published.Leader && term == published.Term:
		return published
	case leader == "":
		return Leadership{}
	case leader != s.config.Self.ID:
		return Leadership{Leader: leader, Term: term}
	}

	err := s.commitEmptyEntry(s.ctx)
	if err != nil || s.raft.CurrentTerm() != term {
		return Leadership{} // the leader has changed again, and runLeadership will get an observation for that
	}
	return Leadership{Leader: leader, Term: term, Mine: true}
}
