package raftstore

import (
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/base/wait"
)

// MinTrailing is the minimum number of entries that stay in the log after a snapshot.
//
// A deposed leader can have a few uncommitted entries at the end of its log. If it were sent a snapshot that ends
// before those entries do, Raft would install the snapshot again and again. With MinTrailing, a member is sent a
// snapshot only if it is too far behind for that to happen.
const MinTrailing = 16

// snapshotStore is Raft's store of snapshots. It records when a snapshot cannot be opened, for example because of
// a wrong checksum, so that runSnapshots takes a new one.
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

// newest returns the metadata of the newest snapshot, or nil if there is no snapshot.
func (s *snapshotStore) newest() *raft.SnapshotMeta {
	all, err := s.List()
	if err != nil || len(all) == 0 {
		return nil
	}
	return all[0]
}

// runSnapshots takes a snapshot whenever one is due, until the store is closed.
func (s *Store) runSnapshots() {
	const (
		checkInterval = time.Second
		retryDelay    = 30 * time.Second
	)
	delay := checkInterval
	for wait.Sleep(s.ctx, delay) {
		delay = checkInterval
		err := s.snapshotIfDue()
		if err != nil && s.ctx.Err() == nil {
			s.config.Logger.Warn("taking a snapshot failed", "error", err)
			delay = retryDelay
		}
	}
}

// snapshotIfDue takes a snapshot if the last one is unreadable, or if the log has grown by both SnapshotBytes and
// a quarter of the state's size. Snapshots therefore cost a fixed share of all writing, however large the state is.
//
// The log keeps the entries since the previous snapshot. So the time that a follower has for installing a snapshot,
// before the entries that it needs next are gone, also grows with the state.
func (s *Store) snapshotIfDue() error {
	threshold := max(s.config.SnapshotBytes, s.stateBytes()/4)
	due := s.fsm.bytesSinceSnapshot.Load() >= threshold || s.snapshots.unreadable.Load()
	damaged := s.config.Engine.Damage() != nil
	if !due || damaged {
		return nil //nolint:nilerr // the repair reports the damage, and a damaged state must not become a snapshot
	}
	if err := s.CheckDiskSpace(0); err != nil {
		return err
	}

	var keepFrom uint64
	if previous := s.snapshots.newest(); previous != nil {
		keepFrom = previous.Index
	}
	return s.takeSnapshot(keepFrom)
}

// takeSnapshot takes a snapshot, and trims the log to its last MinTrailing entries. Unless keepFrom is 0, the entries
// from that index on are kept too.
func (s *Store) takeSnapshot(keepFrom uint64) error {
	s.snapshotMu.Lock()
	defer s.snapshotMu.Unlock()
	s.log.keepFrom.Store(keepFrom)
	defer s.log.keepFrom.Store(0)

	covered := s.fsm.bytesSinceSnapshot.Load()
	err := s.await(s.ctx, s.raft.Snapshot())
	if err != nil && !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		return err
	}
	s.snapshots.unreadable.Store(false)
	s.fsm.bytesSinceSnapshot.Add(-covered) // entries that were applied meanwhile count toward the next snapshot
	return nil
}

// stateBytes returns the size of the state's file without its free pages.
func (s *Store) stateBytes() int64 {
	size, free := s.config.Engine.Usage()
	return size - free
}

// CheckDiskSpace checks that the disk has space for a copy of the state, with reserve bytes to spare. If not, it
// returns a LimitExceeded error that tells the operator how much space is needed.
func (s *Store) CheckDiskSpace(reserve int64) error {
	const growthBytes = 32 << 20        // the state's file and the log may each grow by a step of 16 MiB meanwhile
	copyBytes := s.stateBytes() / 4 * 5 // a copy may be up to a quarter larger
	needed := copyBytes + growthBytes + reserve
	free := s.config.FreeBytes()
	if free < needed {
		return fault.New(fault.LimitExceeded,
			"this needs up to %d MiB of free disk, and the node has %d MiB: make room, or use another node",
			needed>>20, free>>20)
	}
	return nil
}

// Compact rewrites the state's file without its free pages; this member applies no entries while that runs. If the
// disk then has space for a snapshot, Compact also takes one, and erases the log entries that the snapshot replaces.
func (s *Store) Compact() error {
	if err := s.CheckDiskSpace(0); err != nil {
		return err
	}
	if err := s.config.Engine.Compact(); err != nil {
		return err
	}

	canSnapshot := s.CheckDiskSpace(0) == nil
	if !canSnapshot {
		return nil
	}
	if err := s.takeSnapshot(0); err != nil {
		return err
	}
	return s.log.compact()
}
