package raftstore

import (
	"context"
	"slices"

	"github.com/graft/graft/internal/base/sharedcall"
)

// Progress is one member's current term and its position in the log.
type Progress struct {
	Server string `cbor:"1,keyasint"`
	Term   uint64 `cbor:"2,keyasint"`
	// Logged is the index of the last entry in the member's log.
	Logged uint64 `cbor:"3,keyasint"`
	// Committed is the index of the last entry that the member knows to be committed.
	Committed uint64 `cbor:"4,keyasint"`
	// Applied is the index of the last entry that the member's engine has applied.
	Applied uint64 `cbor:"5,keyasint"`
}

// Progress returns this member's current term and its position in the log.
func (s *Store) Progress() Progress {
	position, _ := s.config.Engine.Position()
	return Progress{
		Server:    s.config.Self.ID,
		Term:      s.raft.CurrentTerm(),
		Logged:    s.raft.LastIndex(),
		Committed: s.raft.CommitIndex(),
		Applied:   position.Index,
	}
}

// ReadIndex returns the log index that a member must have applied before it serves a linearizable read. It must be
// called on the leader, and writes nothing.
//
// asker is the Progress of the reading member, taken after the read began. The returned index covers every write that
// had been acknowledged, or seen by any reader, by that time.
//
// The index is right only if no newer leader existed by then. The leader proves that by finding a majority of voters
// that have not moved on to a later term. The asker counts toward the majority if it is a voter, so a follower in a
// cluster of three needs no further round trip. Raft's VerifyLeader is not used, because it also counts non-voters and
// replies to earlier requests.
func (s *Store) ReadIndex(ctx context.Context, asker Progress) (uint64, error) {
	lead := s.leadership.Get()
	index := s.raft.CommitIndex()
	if !lead.Mine || asker.Term > lead.Term {
		return 0, ErrNotLeader
	}

	// The terms of this member and of the asker are already known. The other voters have to be asked.
	voters := s.voters()
	toAsk := slices.DeleteFunc(slices.Clone(voters), func(id string) bool {
		return id == s.config.Self.ID || id == asker.Server
	})
	majority := len(voters)/2 + 1
	known := len(voters) - len(toAsk)
	confirmed := s.confirmTerm(ctx, lead, toAsk, majority-known)
	if !confirmed || s.raft.CurrentTerm() != lead.Term {
		return 0, ErrNotLeader
	}
	return index, nil
}

// CurrentAlone reports whether this member is the leader and the only voter, and has applied every committed entry.
// A read on this member is then linearizable without a ReadIndex.
func (s *Store) CurrentAlone() bool {
	lead := s.leadership.Get()
	committed := s.raft.CommitIndex()
	position, _ := s.config.Engine.Position()
	return lead.Mine && position.Index >= committed && s.isOnlyVoter() && s.raft.CurrentTerm() == lead.Term
}

// confirmTerm asks voters for their terms, and reports whether enough of them are in the leader's term or an earlier
// one. needed says how many are enough.
func (s *Store) confirmTerm(ctx context.Context, lead Leadership, voters []string, needed int) bool {
	if needed <= 0 {
		return true
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stopWatchingLead := context.AfterFunc(lead.Lasting, cancel)
	defer stopWatchingLead()

	answers := make(chan bool, len(voters))
	for _, id := range voters {
		go func() {
			progress, err := s.fetchProgress(ctx, id)
			answers <- err == nil && progress.Term <= lead.Term
		}()
	}
	for range voters {
		confirms := <-answers
		if confirms {
			needed--
		}
		if needed == 0 {
			return true
		}
	}
	return false
}

// fetchProgress asks another member for its Progress. Concurrent callers share a call, so even a slow member has only
// one call outstanding. The answer always comes from a call that began after fetchProgress was entered.
func (s *Store) fetchProgress(ctx context.Context, server string) (Progress, error) {
	return s.progressCall(server).Do(ctx)
}

// progressCall returns the shared call for a member's Progress, and creates it at its first use.
func (s *Store) progressCall(server string) *sharedcall.Runner[Progress] {
	s.progressCallsMu.Lock()
	defer s.progressCallsMu.Unlock()
	if s.progressCalls[server] == nil {
		s.progressCalls[server] = sharedcall.New(func() (Progress, error) {
			ctx, cancel := context.WithTimeout(s.ctx, electionTimeout)
			defer cancel()
			return s.config.Peers.Progress(ctx, server)
		})
	}
	return s.progressCalls[server]
}

// WaitApplied returns nil once the engine has applied the log up to index. It returns an error if ctx ends or the store
// is closed first.
func (s *Store) WaitApplied(ctx context.Context, index uint64) error {
	for {
		position, moved := s.config.Engine.Position()
		if position.Index >= index {
			return nil
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-s.ctx.Done():
			return s.ctx.Err()
		}
	}
}
