package raftstore

import (
	"context"
	"errors"
	"fmt"
	"io"
)

// RepairFrom replaces this member's damaged state with a dump that another member took at the given log index. It then
// applies the later entries from this member's log. The member keeps storing entries and voting during the repair.
func (s *Store) RepairFrom(ctx context.Context, dump io.Reader, index uint64) error {
	// The state must not get ahead of the log. After a restart, that would look as if the log had lost its end.
	_, err := s.fsm.committed.Wait(ctx, func(committed uint64) bool { return committed >= index })
	if err != nil {
		return fmt.Errorf("this node's log has not reached entry %d: %w", index, err)
	}
	return s.repair(dump)
}

// RepairAlone rebuilds this member's damaged state from its own snapshot and log.
func (s *Store) RepairAlone() error {
	newest := s.snapshots.newest()
	if newest == nil {
		return s.repair(nil)
	}
	_, dump, err := s.snapshots.Open(newest.ID)
	if err != nil {
		return fmt.Errorf("the snapshot %s is damaged too: %w", newest.ID, err)
	}
	err = s.repair(dump)
	return errors.Join(err, dump.Close())
}

// repair replaces the state with a dump, or with an empty state if dump is nil, and replays the log on top of it.
func (s *Store) repair(dump io.Reader) error {
	f := s.fsm
	f.replaceMu.Lock()
	defer f.replaceMu.Unlock()
	if f.engine.Damage() == nil { // a snapshot from the leader has already replaced the damaged state
		return nil
	}

	// The first replay does most of the work without blocking Raft. The second applies what was committed in the
	// meantime. From then until Repair has put the engine back in service, applyMu holds new entries back, because the
	// fsm would skip them.
	locked := false
	err := f.engine.Repair(dump, func() error {
		if err := replay(f.engine, s.log, f.committed.Get()); err != nil {
			return err
		}
		f.applyMu.Lock()
		locked = true
		return replay(f.engine, s.log, f.committed.Get())
	})
	if locked {
		f.applyMu.Unlock()
	}
	return err
}
