// Package wal is Raft's write-ahead log. It keeps the entries in append-only files, called segments, and needs one
// write and one sync for each append. A log in bbolt would need two syncs, would rewrite several pages for each
// append, and would have no checksums.
//
// The steps of every change are ordered so that a crash at any point leaves consecutive entries with no gap.
//
// Start reading at Log.StoreLogs. segment.go and record.go describe the file format.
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

// A segment's file name is a serial number followed by segmentSuffix.
const segmentSuffix = ".log"

// Log is a raft.LogStore. It is safe for concurrent use, and reads do not wait for an append.
type Log struct {
	dir          string
	segmentBytes int64

	writeMu sync.Mutex // held during every change; guards this group of fields
	buffer  []byte     // reused to encode each append
	serial  uint64     // the number in the name of the newest segment file
	failure error      // why a change failed; never cleared, because the state of the files is then unknown

	// mu guards the fields below. Changing them takes both locks, so either lock is enough to read them.
	mu       sync.RWMutex
	segments []*segment
	// first is the index of the first entry that has not been deleted. Deleted entries that share its segment are
	// only hidden, and reappear after a restart. Raft tolerates that.
	first uint64
}

// Open opens the log in dir, and creates the directory if it is missing. The log starts a new segment when the last
// one has reached segmentBytes.
func Open(dir string, segmentBytes int64) (*Log, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	l := &Log{dir: dir, segmentBytes: segmentBytes}
	loadErr := l.loadSegments()
	syncErr := disk.SyncDir(dir)
	if err := cmp.Or(loadErr, syncErr); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// loadSegments opens and verifies every segment, and checks that each begins where the previous one ends.
func (l *Log) loadSegments() error {
	paths, err := l.scanDir()
	if err != nil {
		return err
	}
	for i, path := range paths {
		s, err := openSegment(path, i == len(paths)-1)
		if err != nil {
			return err
		}
		l.segments = append(l.segments, s) // before the check, so that Close closes the file

		if i == 0 {
			l.first = s.first
			continue
		}
		if expected := l.segments[i-1].nextIndex(); s.first != expected {
			return damaged(l.dir, fmt.Sprintf("the entries from %d on are missing", expected))
		}
	}
	return nil
}

// scanDir returns the paths of the segment files, oldest first, and sets l.serial. It also removes the temporary files
// that a crash has left behind.
func (l *Log) scanDir() (paths []string, _ error) {
	files, err := os.ReadDir(l.dir)
	for _, file := range files {
		path := filepath.Join(l.dir, file.Name())
		serial, parseErr := strconv.ParseUint(strings.TrimSuffix(file.Name(), segmentSuffix), 10, 64)
		switch {
		case parseErr == nil:
			paths = append(paths, path)
			l.serial = serial
		case strings.HasSuffix(path, ".tmp"):
			err = errors.Join(err, os.Remove(path))
		}
	}
	return paths, err
}

// Close closes the segment files. Every later change fails.
func (l *Log) Close() (err error) {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.segments {
		err = errors.Join(err, s.file.Close())
	}
	l.failure = os.ErrClosed
	return err
}

func (l *Log) lastSegment() *segment { return l.segments[len(l.segments)-1] }

// bounds returns the first and the last index, or zeros if the log is empty. The caller must hold writeMu or mu.
func (l *Log) bounds() (first, last uint64) {
	if len(l.segments) == 0 || l.lastSegment().nextIndex() == l.first {
		return 0, 0
	}
	return l.first, l.lastSegment().nextIndex() - 1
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

// Peek is like GetLog, but returns only the index, term and type of a command that is larger than maxBytes.
func (l *Log) Peek(index uint64, maxBytes int, entry *raft.Log) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	first, last := l.bounds()
	if index == 0 || index < first || index > last {
		return raft.ErrLogNotFound
	}
	i := sort.Search(len(l.segments), func(i int) bool { return l.segments[i].nextIndex() > index })
	return l.segments[i].peek(index, maxBytes, entry)
}

// change runs fn while it holds writeMu. After one change has failed, change returns that error and runs nothing.
func (l *Log) change(fn func() error) error {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	if l.failure == nil {
		l.failure = fn()
	}
	return l.failure
}

// StoreLog implements raft.LogStore.
func (l *Log) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements raft.LogStore. The entries must have consecutive indexes. Unless the log is empty, they must
// directly follow its last entry.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	return l.change(func() error {
		if err := l.prepareSegment(entries[0].Index); err != nil {
			return err
		}
		return l.appendTo(l.lastSegment(), entries)
	})
}

// appendTo writes entries to the end of a segment and syncs the file. Only then do readers see the entries.
func (l *Log) appendTo(s *segment, entries []*raft.Log) error {
	const maxReusedBufferBytes = 4 << 20
	data := l.buffer[:0]
	offsets := s.offsets
	for i, entry := range entries {
		expected := s.nextIndex() + uint64(i)
		if entry.Index != expected {
			return fmt.Errorf("entry %d does not follow entry %d", entry.Index, expected-1)
		}
		data = s.salt.appendRecord(data, entry, s.end())
		offsets = append(offsets, s.end()+int64(len(data)))
	}
	if cap(data) <= maxReusedBufferBytes {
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
}

// prepareSegment starts a new segment for an append that begins at index, if the log is empty or its last segment is
// full.
func (l *Log) prepareSegment(index uint64) error {
	_, last := l.bounds()
	switch {
	case last == 0:
		// An empty log may begin at any index, so a leftover segment with no entries has to go.
		if err := l.deleteFrom(0); err != nil {
			return err
		}
		return l.startSegment(index)
	case index != last+1:
		return nil // a new segment would hide the gap; appendTo refuses the entries
	case l.lastSegment().end() >= l.segmentBytes:
		return l.startSegment(index)
	}
	return nil
}

// startSegment adds an empty segment, whose first entry will have the given index.
func (l *Log) startSegment(index uint64) error {
	l.serial++
	path := filepath.Join(l.dir, fmt.Sprintf("%012d%s", l.serial, segmentSuffix))
	if err := writeSegment(path, index, nil); err != nil {
		return err
	}
	s, err := openSegment(path, true)
	if err != nil {
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.segments = append(l.segments, s)
	if len(l.segments) == 1 {
		l.first = index
	}
	return nil
}
