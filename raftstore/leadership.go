package raftstore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
)

// Leadership is who leads, as one member sees it.
type Leadership struct {
	// Leader is empty while none is known.
	Leader string
	Term   uint64
	// Mine is set once this member leads and has committed an entry in this term. Before that, it
	// does not know how much of its log is committed.
	Mine bool
	// Since is when this began.
	Since time.Time
	// Lasting ends when this does.
	Lasting context.Context

	end context.CancelFunc
}

// Leadership returns who leads now.
func (s *Store) Leadership() Leadership { return s.leadership.Get() }

func (s *Store) setLeadership(next Leadership) {
	old := s.leadership.Get()
	next.Since = time.Now()
	next.Lasting, next.end = context.WithCancel(s.ctx)
	s.leadership.Set(next)
	if old.end != nil {
		old.end()
	}
}

func (s *Store) runLeadership() {
	// An observation only says "look again", so one that is dropped from a full channel is not missed.
	observed := make(chan raft.Observation, 1)
	observer := raft.NewObserver(observed, false, func(o *raft.Observation) bool {
		_, leader := o.Data.(raft.LeaderObservation)
		return leader
	})
	s.raft.RegisterObserver(observer)
	defer s.raft.DeregisterObserver(observer)
	for {
		if next, old := s.observe(), s.leadership.Get(); next.Leader != old.Leader || next.Term != old.Term {
			s.setLeadership(next)
		}
		select {
		case <-observed:
		case <-s.ctx.Done():
			return
		}
	}
}

func (s *Store) observe() Leadership {
	term := s.raft.CurrentTerm()
	_, leader := s.raft.LeaderWithID()
	if old := s.leadership.Get(); string(leader) == old.Leader && term == old.Term {
		return old
	}
	mine := string(leader) == s.config.Self.ID
	// If the entry fails or the term has moved, the lead has changed again and will be observed.
	if leader == "" || mine && s.await(s.ctx, s.append(raft.Log{Data: s.encodeEntry(nil)})) != nil || mine && s.raft.CurrentTerm() != term {
		return Leadership{}
	}
	return Leadership{Leader: string(leader), Term: term, Mine: mine}
}

// Transfer hands the lead to another voter, and holds writes back meanwhile.
//
// Raft's own transfer can leave a member refusing writes for good (hashicorp/raft#696), so this does
// the steps itself: stop appending, wait until the voter has the whole log, have it start an election.
func (s *Store) Transfer(ctx context.Context, to string) error {
	lead := s.leadership.Get()
	if !lead.Mine {
		return ErrNotLeader
	}
	s.appendGate.Lock()
	defer s.appendGate.Unlock()
	// It must not end with its caller. That may be the voter itself, which calls its request off as soon as it
	// stands; a write that was let through then would cost it the election, and the cluster its leader.
	ctx, cancel := context.WithTimeoutCause(context.WithoutCancel(ctx), 2*electionTimeout, errors.New("it did not take over in time"))
	defer cancel()
	// Entries that are on their way into the log come before this one, which is therefore the last.
	last := s.raft.Apply(s.encodeEntry(nil), electionTimeout)
	if err := s.await(ctx, last); err != nil {
		return err
	}
	for {
		progress, err := s.config.Peers.Progress(ctx, to)
		if err != nil {
			return fmt.Errorf("it does not answer: %w", err)
		}
		if progress.Term == lead.Term && progress.Logged >= last.Index() {
			break
		}
		select {
		case <-time.After(2 * time.Millisecond):
		case <-lead.Lasting.Done():
			return ErrNotLeader
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	failed := make(chan error, 1)
	go func() {
		if err := s.transport.startElection(s.config.Self.ID, to); err != nil {
			failed <- err
		}
	}()
	select {
	case <-lead.Lasting.Done():
		return nil
	case err := <-failed:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
