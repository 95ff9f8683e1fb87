package raftstore

import (
	"context"
	"errors"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// hashMark, in the Extensions of a log entry, tells every member to hash its state right after it has applied that
// entry. Comparing the members' hashes shows whether their states have diverged.
const hashMark = "hash"

func isHashMark(entry *raft.Log) bool { return string(entry.Extensions) == hashMark }

// stateHashes holds the hashes of the state at the last few hash marks.
type stateHashes struct {
	running sync.WaitGroup // the goroutines that are still hashing

	mu     sync.Mutex
	recent []*stateHash // oldest first
}

// stateHash is the hash of the state at one log index.
type stateHash struct {
	index uint64
	done  chan struct{} // closed when sum and err are final
	sum   []byte
	err   error
}

// start begins to hash the state in the background, for the hash mark at index. It does nothing if the state is already
// beyond that index, as it is when Raft replays old entries after a restart.
func (h *stateHashes) start(e *engine.Engine, index uint64) error {
	position, _ := e.Position()
	if position.Index != index {
		return nil
	}
	view, err := e.Snapshot()
	if err != nil {
		return err
	}
	hash := &stateHash{index: index, done: make(chan struct{})}
	h.running.Go(func() {
		defer close(hash.done)
		defer view.Close()
		hash.sum, hash.err = engine.Hash(view)
	})

	const olderHashesKept = 8
	h.mu.Lock()
	defer h.mu.Unlock()
	firstKept := max(0, len(h.recent)-olderHashesKept)
	h.recent = append(h.recent[firstKept:], hash)
	return nil
}

// find returns the hash for the mark at index, or nil if there is none.
func (h *stateHashes) find(index uint64) *stateHash {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, hash := range h.recent {
		if hash.index == index {
			return hash
		}
	}
	return nil
}

// MarkHash makes every member hash its state at the same log index, and returns that index. Call Hash on each member
// to get the results. MarkHash must be called on the leader.
func (s *Store) MarkHash(ctx context.Context) (uint64, error) {
	mark := s.appendEntry(raft.Log{Data: s.encodeEntry(nil), Extensions: []byte(hashMark)})
	if err := s.await(ctx, mark); err != nil {
		return 0, err
	}
	// Hash waits for this second entry. A member that has applied it is sure to have started hashing at the mark.
	err := s.commitEmptyEntry(ctx)
	return mark.Index(), err
}

// Hash waits for, and returns, the hash of this member's state at an index that MarkHash has returned.
func (s *Store) Hash(ctx context.Context, index uint64) ([]byte, error) {
	if s.config.Engine.Damage() != nil {
		return nil, kv.ErrDamaged
	}
	if err := s.WaitApplied(ctx, index+1); err != nil {
		return nil, err
	}
	hash := s.fsm.hashes.find(index)
	if hash == nil {
		return nil, errors.New("it restarted or caught up by snapshot meanwhile")
	}
	select {
	case <-hash.done:
		return hash.sum, hash.err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
