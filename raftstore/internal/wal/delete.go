package wal

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/internal/base/disk"
)

// DeleteRange implements raft.LogStore. The range includes both bounds, and must cover the start or the end of the log.
func (l *Log) DeleteRange(from, to uint64) error {
	return l.change(func() error {
		first, last := l.bounds()
		switch {
		case last == 0 || to < first || from > last:
			return nil
		case from <= first && to >= last:
			return l.deleteFrom(0)
		case from <= first:
			return l.deleteBefore(to + 1)
		case to >= last:
			return l.deleteFrom(from)
		}
		return fmt.Errorf("the entries %d to %d are in the middle of the log", from, to)
	})
}

// deleteBefore deletes the entries before index. It removes the segments that hold only such entries, oldest first,
// and merely hides the deleted entries of the first remaining segment.
func (l *Log) deleteBefore(index uint64) error {
	l.mu.Lock()
	firstKept := 0
	for l.segments[firstKept].nextIndex() <= index {
		firstKept++
	}
	obsolete := l.segments[:firstKept]
	l.segments = l.segments[firstKept:]
	l.first = index
	l.mu.Unlock()

	for _, s := range obsolete {
		if err := l.removeSegment(s); err != nil {
			return err
		}
	}
	return nil
}

// deleteFrom deletes the entry at index and all later entries. It removes whole segments, newest first, and then
// truncates the last remaining segment.
func (l *Log) deleteFrom(index uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.segments) > 0 && l.lastSegment().first >= index {
		if err := l.removeSegment(l.lastSegment()); err != nil {
			return err
		}
		l.segments = l.segments[:len(l.segments)-1]
	}
	if len(l.segments) == 0 {
		return nil
	}

	s := l.lastSegment()
	s.offsets = s.offsets[:index-s.first+1]
	truncateErr := s.file.Truncate(s.end())
	syncErr := s.file.Sync()
	return cmp.Or(truncateErr, syncErr)
}

// removeSegment deletes a segment's file and syncs the directory. Syncing after every file keeps the deletions in
// order on disk, so that a crash cannot leave a gap between segments.
func (l *Log) removeSegment(s *segment) error {
	removeErr := s.remove()
	syncErr := disk.SyncDir(l.dir)
	return cmp.Or(removeErr, syncErr)
}

// Compact rewrites the first segment without its deleted entries, which are otherwise only hidden.
func (l *Log) Compact() error {
	return l.change(func() error {
		first, _ := l.bounds()
		if first == 0 || first == l.segments[0].first {
			return nil
		}
		old := l.segments[0]
		entries := make([]*raft.Log, old.nextIndex()-first)
		for i := range entries {
			entries[i] = new(raft.Log)
			if err := old.read(first+uint64(i), entries[i]); err != nil {
				return err
			}
		}

		l.mu.Lock()
		defer l.mu.Unlock()
		closeErr := old.file.Close()
		writeErr := writeSegment(old.path, first, entries)
		if err := errors.Join(closeErr, writeErr); err != nil {
			return err
		}
		rewritten, err := openSegment(old.path, false)
		if err != nil {
			return err
		}
		l.segments[0] = rewritten
		return nil
	})
}
