package raftstore

import (
	"context"
	"sync"
	"time"

	"github.com/graft/graft/internal/base/wait"
)

// An entry commits when a majority has stored it, which can be long before the followers have applied it. To keep
// them from falling behind, the leader notes its commit index as a milestone after every milestoneBytes of large
// requests. Before it sets the next milestone, it waits until the voters have applied the log up to the previous one.
const (
	milestoneBytes = 1 << 20
	// milestoneTimeout is how long the leader waits for one voter to reach a milestone.
	milestoneTimeout = 2 * time.Second
	// slowVoterSkip is how long the leader stops waiting for a voter that has missed a milestone, so that one slow or
	// unreachable voter does not hold up all large writes.
	slowVoterSkip = 15 * time.Second
)

// pacer is the leader's record of milestones.
type pacer struct {
	mu                  sync.Mutex // guards the other fields, and stays locked while the leader waits for the voters
	milestone           uint64     // a log index
	bytesSinceMilestone int
	skipUntil           map[string]time.Time // by voter id: until when the leader does not wait for that voter
}

// paceLargeRequest counts a large request of the given size. If a new milestone is due, it first waits for the voters
// to reach the previous one.
func (s *Store) paceLargeRequest(bytes int) {
	p := &s.pacer
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bytesSinceMilestone >= milestoneBytes {
		s.awaitMilestone()
		p.milestone = s.raft.CommitIndex()
		p.bytesSinceMilestone = 0
	}
	p.bytesSinceMilestone += bytes
}

// awaitMilestone waits for the other voters to apply the log up to the milestone. The caller must hold pacer.mu.
func (s *Store) awaitMilestone() {
	p := &s.pacer
	for _, voter := range s.voters() {
		if voter == s.config.Self.ID || time.Now().Before(p.skipUntil[voter]) {
			continue
		}
		reached := s.awaitVoter(voter, p.milestone, milestoneTimeout)
		if !reached {
			p.skipUntil[voter] = time.Now().Add(slowVoterSkip)
		}
	}
}

// AwaitVoters waits, for at most timeout, until the other voters have applied every committed entry. A leader calls it
// to keep the voters from falling behind on requests that are small but slow to apply.
func (s *Store) AwaitVoters(timeout time.Duration) {
	index := s.raft.CommitIndex()
	deadline := time.Now().Add(timeout)
	for _, voter := range s.voters() {
		if voter != s.config.Self.ID {
			s.awaitVoter(voter, index, time.Until(deadline))
		}
	}
}

// awaitVoter polls a voter until it has applied the log up to index. It returns false if the timeout passes first, or
// if the voter cannot be reached.
func (s *Store) awaitVoter(voter string, index uint64, timeout time.Duration) bool {
	const pollInterval = 5 * time.Millisecond
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	for {
		progress, err := s.fetchProgress(ctx, voter)
		if err != nil {
			return false
		}
		if progress.Applied >= index {
			return true
		}
		if !wait.Sleep(ctx, pollInterval) {
			return false
		}
	}
}
