package raftstore

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/graft/graft/internal/base/boltcheck"
	"github.com/graft/graft/raftstore/internal/wal"
)

// segmentBytes is the size at which the log starts a new file.
const segmentBytes = 16 << 20

func logPath(dir string) string   { return filepath.Join(dir, "log") }
func votesPath(dir string) string { return filepath.Join(dir, "votes.db") }

// logStore implements raft.LogStore, and also holds the member's current term and vote. Every write is synced.
// Raft would continue after a failed write, so logStore calls failed to stop the node.
type logStore struct {
	dir     string
	failed  func(error)
	entries *wal.Log
	votes   *raftboltdb.BoltStore
	cache   entryCache
	// keepFrom is the first entry that must stay in the log when Raft trims the log after a snapshot, or 0 for no such
	// limit. DeleteRange enforces it, because Raft itself can only be told how many entries to keep.
	keepFrom atomic.Uint64
}

func openLog(dir string, failed func(error)) (*logStore, error) {
	if err := boltcheck.File(votesPath(dir)); err != nil {
		return nil, err
	}
	entries, err := wal.Open(logPath(dir), segmentBytes)
	if err != nil {
		return nil, err
	}
	votes, err := raftboltdb.New(raftboltdb.Options{
		Path:        votesPath(dir),
		BoltOptions: &bbolt.Options{Timeout: time.Second},
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", votesPath(dir), err), entries.Close())
	}
	return &logStore{dir: dir, failed: failed, entries: entries, votes: votes}, nil
}

func (l *logStore) Close() error {
	entriesErr := l.entries.Close()
	votesErr := l.votes.Close()
	return errors.Join(entriesErr, votesErr)
}

// failOnWriteError stops the node if err, the outcome of a write to path, is not nil. It returns err.
func (l *logStore) failOnWriteError(path string, err error) error {
	if err != nil {
		l.failed(fmt.Errorf("write %s: %w", path, err))
	}
	return err
}

func (l *logStore) FirstIndex() (uint64, error) { return l.entries.FirstIndex() }

func (l *logStore) LastIndex() (uint64, error) { return l.entries.LastIndex() }

func (l *logStore) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l *logStore) StoreLogs(entries []*raft.Log) error {
	err := l.appendEntries(entries)
	return l.failOnWriteError(logPath(l.dir), err)
}

func (l *logStore) appendEntries(entries []*raft.Log) error {
	last, err := l.LastIndex()
	if err != nil {
		return err
	}
	if last > 0 && entries[0].Index > last+1 {
		// A gap means that a snapshot was installed. The entries before the gap may never have been committed, and
		// this member must not send them to others if it becomes the leader.
		if err := l.deleteEntries(0, last); err != nil {
			return err
		}
	}

	if err := l.entries.StoreLogs(entries); err != nil {
		return err
	}
	l.cache.add(entries)
	return nil
}

// DeleteRange implements raft.LogStore. Raft calls it to trim the start of the log after a snapshot, and to drop
// uncommitted entries from the end of the log.
func (l *logStore) DeleteRange(first, last uint64) error {
	// keepFrom limits only the trimming. Uncommitted entries, which must all be dropped, always start after keepFrom.
	if keepFrom := l.keepFrom.Load(); keepFrom != 0 && first <= keepFrom {
		last = min(last, keepFrom-1)
	}
	if last < first {
		return nil
	}
	err := l.deleteEntries(first, last)
	return l.failOnWriteError(logPath(l.dir), err)
}

func (l *logStore) deleteEntries(first, last uint64) error {
	l.cache.clear()
	return l.entries.DeleteRange(first, last)
}

// compact erases the bytes of deleted entries from the log's files.
func (l *logStore) compact() error {
	err := l.entries.Compact()
	return l.failOnWriteError(logPath(l.dir), err)
}

// stableStore returns the store in which Raft keeps its current term and its vote.
func (l *logStore) stableStore() raft.StableStore { return voteStore{StableStore: l.votes, log: l} }

// voteStore is a raft.StableStore that stops the node if a write fails.
type voteStore struct {
	raft.StableStore
	log *logStore
}

func (v voteStore) Set(key, value []byte) error {
	err := v.StableStore.Set(key, value)
	return v.log.failOnWriteError(votesPath(v.log.dir), err)
}

func (v voteStore) SetUint64(key []byte, value uint64) error {
	err := v.StableStore.SetUint64(key, value)
	return v.log.failOnWriteError(votesPath(v.log.dir), err)
}
