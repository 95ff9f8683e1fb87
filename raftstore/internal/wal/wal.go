// Package wal keeps Raft's log in files that are only appended to, with one write and one sync for each
// append. A log in bbolt takes two syncs and rewrites several pages, and has no checksums.
//
// Every change is ordered so that a crash at any point leaves consecutive entries.
package wal

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sort"
	"strconv"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/internal/base/disk"
)

const suffix = ".log"

// Log is a raft.LogStore. It is safe for concurrent use, and reads do not wait for an append.
type Log struct {
	dir          string
	segmentBytes int64

	writing sync.Mutex // held through every change, and guards the fields up to mu
	buffer  []byte
	serial  uint64 // the number in the name of the last file that was made
	failure error  // of a change; it is final, since the files may then hold anything

	mu       sync.RWMutex // guards the rest, which only a holder of writing changes
	segments []*segment
	// first is the first entry that has not been deleted. Those before it in its segment are back after a
	// restart, which Raft allows.
	first uint64
}

// Open opens the log in a directory, which it creates if need be. A file is full at segmentBytes.
func Open(dir string, segmentBytes int64) (*Log, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	l := &Log{dir: dir, segmentBytes: segmentBytes}
	if err := l.load(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Log) load() error {
	files, err := os.ReadDir(l.dir)
	var paths []string
	for _, file := range files {
		path := filepath.Join(l.dir, file.Name())
		if serial, notOurs := strconv.ParseUint(strings.TrimSuffix(file.Name(), suffix), 10, 64); notOurs == nil {
			paths, l.serial = append(paths, path), serial
		} else if strings.HasSuffix(path, ".tmp") { // left by a crash
			err = errors.Join(err, os.Remove(path))
		}
	}
	for i := 0; i < len(paths) && err == nil; i++ {
		var s *segment
		if s, err = openSegment(paths[i], i == len(paths)-1); err != nil {
			break
		}
		if i > 0 && s.first != l.last().next() {
			err = damaged(l.dir, fmt.Sprintf("the entries from %d on are missing", l.last().next()))
		}
		l.segments, l.first = append(l.segments, s), cmp.Or(l.first, s.first)
	}
	return cmp.Or(err, disk.SyncDir(l.dir))
}

// Close closes the files.
func (l *Log) Close() (err error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.segments {
		err = errors.Join(err, s.file.Close())
	}
	l.failure = os.ErrClosed
	return err
}

func (l *Log) last() *segment { return l.segments[len(l.segments)-1] }

// bounds returns the first and the last index, or zeros. It needs either lock.
func (l *Log) bounds() (first, last uint64) {
	if len(l.segments) == 0 || l.last().next() == l.first {
		return 0, 0
	}
	return l.first, l.last().next() - 1
}

// FirstIndex implements raft.LogStore.
func (l *Log) FirstIndex() (uint64, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	first, _ := l.bounds()
	return first, nil
}

// LastIndex implements raft.LogStore.
func (l *Log) LastIndex() (uint64, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	_, last := l.bounds()
	return last, nil
}

// GetLog implements raft.LogStore.
func (l *Log) GetLog(index uint64, entry *raft.Log) error { return l.Peek(index, math.MaxInt, entry) }

// Peek is GetLog that leaves out the data of a command with more than most bytes.
func (l *Log) Peek(index uint64, most int, entry *raft.Log) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if first, last := l.bounds(); index == 0 || index < first || index > last {
		return raft.ErrLogNotFound
	}
	return l.segments[sort.Search(len(l.segments), func(i int) bool { return l.segments[i].next() > index })].peek(index, most, entry)
}

func (l *Log) change(fn func() error) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if l.failure == nil {
		l.failure = fn()
	}
	return l.failure
}

// StoreLog implements raft.LogStore.
func (l *Log) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements raft.LogStore. The entries must be consecutive, and follow the last one, if there is any.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	const keptBuffer = 4 << 20
	return l.change(func() error {
		if err := l.makeRoom(entries[0].Index); err != nil {
			return err
		}
		s, data := l.last(), l.buffer[:0]
		offsets := s.offsets
		for i, entry := range entries {
			if entry.Index != s.next()+uint64(i) {
				return fmt.Errorf("entry %d does not follow entry %d", entry.Index, s.next()+uint64(i)-1)
			}
			data = s.salt.appendRecord(data, entry, s.end())
			offsets = append(offsets, s.end()+int64(len(data)))
		}
		if cap(data) <= keptBuffer {
			l.buffer = data
		}
		if _, err := s.file.WriteAt(data, s.end()); err != nil {
			return err
		}
		if err := syncData(s.file); err != nil {
			return err
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		s.offsets = offsets
		return nil
	})
}

// makeRoom sees to it that the last segment can take the entry with an index.
func (l *Log) makeRoom(index uint64) error {
	if _, last := l.bounds(); last == 0 {
		if err := l.dropFrom(0); err != nil {
			return err
		}
	} else if l.last().end() < l.segmentBytes || index != last+1 {
		return nil
	}
	l.serial++
	path := filepath.Join(l.dir, fmt.Sprintf("%012d%s", l.serial, suffix))
	if err := writeSegment(path, index, nil); err != nil {
		return err
	}
	s, err := openSegment(path, true)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.segments = append(l.segments, s); len(l.segments) == 1 {
		l.first = index
	}
	return nil
}
