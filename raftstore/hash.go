package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// hashMark, in an entry's extensions, has every member hash its state as that entry leaves it.
const hashMark = "hash"

// hashes holds the last few hashes of the state.
type hashes struct {
	running sync.WaitGroup
	mu      sync.Mutex
	recent  []*stateHash
}

type stateHash struct {
	index uint64
	done  chan struct{}
	sum   []byte
	err   error
}

// begin hashes the state in the background, unless the entry is being replayed below it.
func (h *hashes) begin(e *engine.Engine, index uint64) error {
	const kept = 8
	if position, _ := e.Position(); position.Index != index {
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
	h.mu.Lock()
	defer h.mu.Unlock()
	h.recent = append(h.recent[max(0, len(h.recent)-kept):], hash)
	return nil
}

func (h *hashes) find(index uint64) *stateHash {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i := slices.IndexFunc(h.recent, func(hash *stateHash) bool { return hash.index == index }); i >= 0 {
		return h.recent[i]
	}
	return nil
}

// MarkHash has every member hash its state at one index, which it returns. It needs the leader.
func (s *Store) MarkHash(ctx context.Context) (uint64, error) {
	mark := s.append(raft.Log{Data: s.encodeEntry(nil), Extensions: []byte(hashMark)})
	// The entry behind the mark is applied only once its hash has begun. Hash waits for that one.
	if err := s.await(ctx, mark); err != nil {
		return 0, err
	}
	return mark.Index(), s.await(ctx, s.append(raft.Log{Data: s.encodeEntry(nil)}))
}

// Hash returns this member's hash for an index from MarkHash.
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
