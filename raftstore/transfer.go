package raftstore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/graft/graft/internal/base/wait"
)

const transferTimeout = 2 * electionTimeout

// Transfer hands the leadership to another voter, and holds writes back meanwhile. It must be called on the leader, and
// returns nil once this member has stepped down. Canceling ctx does not abort a transfer.
//
// Raft's own transfer can leave a member refusing writes forever (hashicorp/raft#696), so Transfer does the steps
// itself: it stops appending, waits until the voter has the whole log, and tells the voter to start an election.
func (s *Store) Transfer(ctx context.Context, to string) error {
	lead := s.leadership.Get()
	if !lead.Mine {
		return ErrNotLeader
	}
	s.appendGate.Lock()
	defer s.appendGate.Unlock()

	// The request for the transfer may come from the voter itself, which cancels the request as soon as it becomes
	// a candidate. If writes resumed at that moment, the voter's log would be out of date, it would lose the election,
	// and the cluster would be left without a leader.
	ctx = context.WithoutCancel(ctx)
	ctx, cancel := context.WithTimeoutCause(ctx, transferTimeout, errors.New("it did not take over in time"))
	defer cancel()

	// Raft logs entries in the order in which it gets them, and no more can come. So this empty entry ends the log.
	last := s.raft.Apply(s.encodeEntry(nil), electionTimeout)
	if err := s.await(ctx, last); err != nil {
		return err
	}
	if err := s.awaitSuccessorLog(ctx, lead, to, last.Index()); err != nil {
		return err
	}
	return s.electSuccessor(ctx, lead, to)
}

// awaitSuccessorLog polls a voter until it is in the leader's term and has the entry at index in its log.
func (s *Store) awaitSuccessorLog(ctx context.Context, lead Leadership, successor string, index uint64) error {
	const pollInterval = 2 * time.Millisecond
	for {
		progress, err := s.config.Peers.Progress(ctx, successor)
		if err != nil {
			return fmt.Errorf("it does not answer: %w", err)
		}
		if progress.Term == lead.Term && progress.Logged >= index {
			return nil
		}
		if !wait.SleepUnless(ctx, pollInterval, lead.Lasting.Done()) {
			return context.Cause(ctx)
		}
		if lead.Lasting.Err() != nil {
			return ErrNotLeader
		}
	}
}

// electSuccessor tells a voter to start an election, and waits until this member's leadership has ended.
func (s *Store) electSuccessor(ctx context.Context, lead Leadership, successor string) error {
	failed := make(chan error, 1)
	go func() {
		if err := s.transport.startElection(s.config.Self.ID, successor); err != nil {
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
