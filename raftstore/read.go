package raftstore

import (
	"context"
	"slices"

	"github.com/graft/graft/internal/base/sharedcall"
)

// Progress is how far one member has come.
type Progress struct {
	Server string `cbor:"1,keyasint"`
	Term   uint64 `cbor:"2,keyasint"`
	// The last indexes that it has in its log, knows to be committed, and has applied.
	Logged    uint64 `cbor:"3,keyasint"`
	Committed uint64 `cbor:"4,keyasint"`
	Applied   uint64 `cbor:"5,keyasint"`
}

// Progress returns how far this member has come.
func (s *Store) Progress() Progress {
	position, _ := s.config.Engine.Position()
	return Progress{
		Server: s.config.Self.ID, Term: s.raft.CurrentTerm(),
		Logged: s.raft.LastIndex(), Committed: s.raft.CommitIndex(), Applied: position.Index,
	}
}

// ReadIndex returns an index at or beyond every write that was acknowledged, or seen by a reader,
// before the asking member took its Progress. A read that waits for that index is linearizable.
// It needs the leader, and writes nothing.
//
// The leader proves that it had no successor by then: a majority of the voters are still in its term
// or an earlier one. The asker is one such witness, so a follower in a cluster of three needs no
// further round trip. Raft's VerifyLeader will not do, since it counts non-voters and old replies.
func (s *Store) ReadIndex(ctx context.Context, asker Progress) (uint64, error) {
	lead := s.leadership.Get()
	index := s.raft.CommitIndex()
	if !lead.Mine || asker.Term > lead.Term {
		return 0, ErrNotLeader
	}
	voters := s.voters()
	others := slices.DeleteFunc(slices.Clone(voters), func(id string) bool { return id == s.config.Self.ID || id == asker.Server })
	missing := len(voters)/2 + 1 - (len(voters) - len(others))
	if !s.confirm(ctx, lead, others, missing) || s.raft.CurrentTerm() != lead.Term {
		return 0, ErrNotLeader
	}
	return index, nil
}

// CurrentAlone reports whether this member is the only voter, and has applied all that it has committed.
// A read then needs no ReadIndex.
func (s *Store) CurrentAlone() bool {
	lead, index := s.leadership.Get(), s.raft.CommitIndex()
	position, _ := s.config.Engine.Position()
	return lead.Mine && position.Index >= index && slices.Equal(s.voters(), []string{s.config.Self.ID}) && s.raft.CurrentTerm() == lead.Term
}

// confirm reports whether enough of the voters are not beyond the leader's term.
func (s *Store) confirm(ctx context.Context, lead Leadership, voters []string, enough int) bool {
	if enough <= 0 {
		return true
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(lead.Lasting, cancel)()
	answers := make(chan bool, len(voters))
	for _, id := range voters {
		go func() {
			progress, err := s.asker(id).Do(ctx)
			answers <- err == nil && progress.Term <= lead.Term
		}()
	}
	for range voters {
		if <-answers {
			if enough--; enough == 0 {
				return true
			}
		}
	}
	return false
}

// asker keeps the calls to one member down to one at a time, however slow it is.
func (s *Store) asker(server string) *sharedcall.Runner[Progress] {
	s.askersMu.Lock()
	defer s.askersMu.Unlock()
	if s.askers[server] == nil {
		s.askers[server] = sharedcall.New(func() (Progress, error) {
			ctx, cancel := context.WithTimeout(s.ctx, electionTimeout)
			defer cancel()
			return s.config.Peers.Progress(ctx, server)
		})
	}
	return s.askers[server]
}

// WaitApplied returns once the engine has applied the log up to index.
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
