package raftstore

import (
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine/fault"
)

// MinTrailing is how many entries the log always keeps.
// That keeps a snapshot's index beyond any uncommitted tail that a deposed leader can have.
// With such a tail past the snapshot, Raft would install it over and over.
const MinTrailing = 16

// snapshotStore is Raft's store of snapshots. It notes a snapshot that fails its checksum, so that a new one is taken.
type snapshotStore struct {
	raft.SnapshotStore
	unreadable atomic.Bool
}

func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, dump, err := s.SnapshotStore.Open(id)
	if err != nil {
		s.unreadable.Store(true)
	}
	return meta, dump, err
}

// newest returns nil if there is no snapshot.
func (s *snapshotStore) newest() *raft.SnapshotMeta {
	all, err := s.List()
	if err != nil || len(all) == 0 {
		return nil
	}
	return all[0]
}

// runSnapshots takes a snapshot when the log has grown by a quarter of the state, so that snapshots
// cost a fixed share of the writing. The log keeps the entries since the snapshot before, so the
// time that a follower has to install one grows with the state too.
func (s *Store) runSnapshots() {
	const interval, afterFailure = time.Second, 30 * time.Second
	for wait := interval; ; {
		select {
		case <-time.After(wait):
		case <-s.ctx.Done():
			return
		}
		wait = interval
		size, free := s.config.Engine.Usage()
		due := s.fsm.bytes.Load() >= max(s.config.SnapshotBytes, (size-free)/4) || s.snapshots.unreadable.Load()
		if !due || s.config.Engine.Damage() != nil {
			continue
		}
		err := s.CheckRoom(0)
		if err == nil {
			err = s.snapshot(s.previousSnapshotIndex())
		}
		if err != nil && s.ctx.Err() == nil {
			s.config.Logger.Warn("taking a snapshot failed", "error", err)
			wait = afterFailure
		}
	}
}

// previousSnapshotIndex returns the entry that a member needs after installing the newest snapshot so far.
func (s *Store) previousSnapshotIndex() uint64 {
	if newest := s.snapshots.newest(); newest != nil {
		return newest.Index
	}
	return 0
}

// snapshot takes a snapshot, and cuts the log down to its last entries. Unless keepFrom is 0, the entries from
// that index on stay too.
func (s *Store) snapshot(keepFrom uint64) error {
	s.snapshotMu.Lock()
	defer s.snapshotMu.Unlock()
	s.log.keepFrom.Store(keepFrom)
	defer s.log.keepFrom.Store(0)
	bytes := s.fsm.bytes.Load()
	if err := s.await(s.ctx, s.raft.Snapshot()); err != nil && !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		return err
	}
	s.snapshots.unreadable.Store(false)

	s.fsm.bytes.Add(-bytes)
	return nil
}

// CheckRoom returns an error for the operator unless a copy of the state would leave so many bytes free.
func (s *Store) CheckRoom(leaving int64) error {
	const growthSteps = 32 << 20 // of the state's file and of the log's
	size, free := s.config.Engine.Usage()
	if need, have := (size-free)/4*5+growthSteps+leaving, s.config.FreeBytes(); have < need {
		return fault.New(fault.LimitExceeded, "this needs up to %d MiB of free disk, and the node has %d MiB: make room, or use another node", need>>20, have>>20)
	}
	return nil
}

// Compact returns the state's free pages to the disk. If there is then room for a snapshot, it takes
// one and does the same for the log behind it. This member applies nothing meanwhile.
func (s *Store) Compact() error {
	if err := s.CheckRoom(0); err != nil {
		return err
	}
	if err := s.config.Engine.Compact(); err != nil {
		return err
	}
	if s.CheckRoom(0) == nil {
		if err := s.snapshot(0); err != nil {
			return err
		}
		return s.log.compact()
	}
	return nil
}
