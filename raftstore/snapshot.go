package raftstore

import (
	"errors"
	"time"

	"github.com/hashicorp/raft"
)

// minTrailing keeps a snapshot's index beyond any uncommitted tail that a deposed leader can have.
// With such a tail past the snapshot, Raft would install it over and over.
const minTrailing = 16

// runSnapshots takes a snapshot when the log has grown by an eighth of the state, so that snapshots
// cost a fixed share of the writing. The log keeps the entries since the snapshot before, so the
// time that a follower has to install one grows with the state too.
func (s *Store) runSnapshots() {
	const interval, afterFailure = time.Second, 10 * time.Second
	for wait := interval; ; {
		select {
		case <-time.After(wait):
		case <-s.ctx.Done():
			return
		}
		wait = interval
		size, free := s.config.Engine.Usage()
		if held := size - free; s.fsm.bytes.Load() < max(s.config.SnapshotBytes, held/8) || s.config.FreeBytes() < held/2 {
			continue
		}
		if err := s.snapshot(uint64(s.fsm.entries.Load())); err != nil && s.ctx.Err() == nil {
			s.config.Logger.Warn("taking a snapshot failed", "error", err)
			wait = afterFailure
		}
	}
}

// snapshot takes a snapshot, and cuts the log down to its last entries.
func (s *Store) snapshot(trailing uint64) error {
	s.snapshotMu.Lock()
	defer s.snapshotMu.Unlock()
	options := s.raft.ReloadableConfig()
	options.TrailingLogs = max(trailing, minTrailing)
	if err := s.raft.ReloadConfig(options); err != nil {
		return err
	}
	entries, bytes := s.fsm.entries.Load(), s.fsm.bytes.Load()
	if err := s.await(s.ctx, s.raft.Snapshot()); err != nil && !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		return err
	}
	s.fsm.entries.Add(-entries)
	s.fsm.bytes.Add(-bytes)
	return nil
}

// Compact takes a snapshot, drops the log behind it, and returns the free pages of the log and of
// the state to the disk. This member applies nothing meanwhile.
func (s *Store) Compact() error {
	if err := s.snapshot(0); err != nil {
		return err
	}
	return errors.Join(s.log.compact(), s.config.Engine.Compact())
}
