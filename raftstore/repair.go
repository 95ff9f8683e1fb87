package raftstore

import (
	"context"
	"errors"
	"fmt"
	"io"
)

// RepairFrom replaces a damaged state with another member's dump, which is at an index of the log. It then
// applies the entries behind that. The member goes on logging and voting meanwhile.
func (s *Store) RepairFrom(ctx context.Context, dump io.Reader, index uint64) error {
	// A state that is ahead of its log would look like a log that has lost its end.
	if _, err := s.fsm.committed.Wait(ctx, func(committed uint64) bool { return committed >= index }); err != nil {
		return fmt.Errorf("this node's log has not reached entry %d: %w", index, err)
	}
	return s.repair(dump)
}

// RepairAlone rebuilds a damaged state from this member's own snapshot and log.
func (s *Store) RepairAlone() error {
	newest := s.snapshots.newest()
	if newest == nil {
		return s.repair(nil)
	}
	_, dump, err := s.snapshots.Open(newest.ID)
	if err != nil {
		return fmt.Errorf("the snapshot %s is damaged too: %w", newest.ID, err)
	}
	return errors.Join(s.repair(dump), dump.Close())
}

// repair starts from an empty state if dump is nil.
func (s *Store) repair(dump io.Reader) error {
	f := s.fsm
	f.replacing.Lock()
	defer f.replacing.Unlock()
	if f.engine.Damage() == nil { // a snapshot from the leader has come first
		return nil
	}
	// Raft's entries are held back from the last replay until the engine takes them again.
	holding := false
	err := f.engine.Repair(dump, func() error {
		if err := replay(f.engine, s.log, f.committed.Get()); err != nil {
			return err
		}
		f.applying.Lock()
		holding = true
		return replay(f.engine, s.log, f.committed.Get())
	})
	if holding {
		f.applying.Unlock()
	}
	return err
}
