package wal

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/internal/base/disk"
)

// DeleteRange implements raft.LogStore, for the start or the end of the log.
func (l *Log) DeleteRange(from, to uint64) error {
	return l.change(func() error {
		switch first, last := l.bounds(); {
		case last == 0 || to < first || from > last:
			return nil
		case from <= first && to >= last:
			return l.dropFrom(0)
		case from <= first:
			return l.dropBefore(to + 1)
		case to >= last:
			return l.dropFrom(from)
		}
		return fmt.Errorf("the entries %d to %d are in the middle of the log", from, to)
	})
}

func (l *Log) dropBefore(index uint64) error {
	l.mu.Lock()
	kept := 0
	for l.segments[kept].next() <= index {
		kept++
	}
	dropped := l.segments[:kept]
	l.segments, l.first = l.segments[kept:], index
	l.mu.Unlock()
	for _, s := range dropped {
		if err := cmp.Or(s.remove(), disk.SyncDir(l.dir)); err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) dropFrom(index uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for ; len(l.segments) > 0 && l.last().first >= index; l.segments = l.segments[:len(l.segments)-1] {
		if err := cmp.Or(l.last().remove(), disk.SyncDir(l.dir)); err != nil {
			return err
		}
	}
	if len(l.segments) == 0 {
		return nil
	}
	s := l.last()
	s.offsets = s.offsets[:index-s.first+1]
	return cmp.Or(s.file.Truncate(s.end()), s.file.Sync())
}

// Compact rewrites the first file without its deleted entries.
func (l *Log) Compact() error {
	return l.change(func() error {
		if first, _ := l.bounds(); first == 0 || first == l.segments[0].first {
			return nil
		}
		old := l.segments[0]
		entries := make([]*raft.Log, old.next()-l.first)
		for i := range entries {
			entries[i] = new(raft.Log)
			if err := old.read(l.first+uint64(i), entries[i]); err != nil {
				return err
			}
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		if err := errors.Join(old.file.Close(), writeSegment(old.path, l.first, entries)); err != nil {
			return err
		}
		s, err := openSegment(old.path, false)
		if err == nil {
			l.segments[0] = s
		}
		return err
	})
}
