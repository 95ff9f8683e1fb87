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

const segmentBytes = 16 << 20

func logPath(dir string) string   { return filepath.Join(dir, "log") }
func votesPath(dir string) string { return filepath.Join(dir, "votes.db") }

// logStore is Raft's log and its votes, both synced at every write. Raft would carry on after a failed
// write; this stops the node.
type logStore struct {
	recent recentEntries
	// keepFrom, unless 0, is the first entry that a snapshot leaves in the log. Raft itself can only keep a number of entries.
	keepFrom atomic.Uint64
	dir      string
	failed   func(error)
	entries  *wal.Log
	votes    *raftboltdb.BoltStore
}

func openLog(dir string, failed func(error)) (*logStore, error) {
	if err := boltcheck.File(votesPath(dir)); err != nil {
		return nil, err
	}
	l := &logStore{dir: dir, failed: failed}
	var err error
	if l.entries, err = wal.Open(logPath(dir), segmentBytes); err != nil {
		return nil, err
	}
	if l.votes, err = raftboltdb.New(raftboltdb.Options{Path: votesPath(dir), BoltOptions: &bbolt.Options{Timeout: time.Second}}); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", votesPath(dir), err), l.entries.Close())
	}

	return l, nil
}

func (l *logStore) Close() error { return errors.Join(l.entries.Close(), l.votes.Close()) }

// wrote passes on the outcome of a write.
func (l *logStore) wrote(path string, err error) error {
	if err != nil {
		l.failed(fmt.Errorf("write %s: %w", path, err))
	}
	return err
}

func (l *logStore) FirstIndex() (uint64, error) { return l.entries.FirstIndex() }

func (l *logStore) LastIndex() (uint64, error) { return l.entries.LastIndex() }

func (l *logStore) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l *logStore) StoreLogs(entries []*raft.Log) error {
	last, err := l.LastIndex()
	if err == nil && last > 0 && entries[0].Index > last+1 {
		// A snapshot was installed. What lies before the gap may never have been committed, and
		// this member must not hand it on if it comes to lead.
		err = l.deleteRange(0, last)
	}
	if err == nil {
		err = l.entries.StoreLogs(entries)
	}
	if err == nil {
		l.recent.add(entries)
	}
	return l.wrote(logPath(l.dir), err)
}

func (l *logStore) DeleteRange(first, last uint64) error {
	// An uncommitted end of the log, which must go whole, always starts behind keepFrom.
	if keep := l.keepFrom.Load(); keep != 0 && first <= keep {
		last = min(last, keep-1)
	}
	if last < first {
		return nil
	}
	return l.wrote(logPath(l.dir), l.deleteRange(first, last))
}

func (l *logStore) deleteRange(first, last uint64) error {
	l.recent.clear()
	return l.entries.DeleteRange(first, last)
}

// compact has the files forget the entries that have been deleted.
func (l *logStore) compact() error { return l.wrote(logPath(l.dir), l.entries.Compact()) }

func (l *logStore) stable() raft.StableStore { return votes{l.votes, l} }

type votes struct {
	raft.StableStore
	log *logStore
}

func (v votes) Set(key, value []byte) error {
	return v.log.wrote(votesPath(v.log.dir), v.StableStore.Set(key, value))
}

func (v votes) SetUint64(key []byte, value uint64) error {
	return v.log.wrote(votesPath(v.log.dir), v.StableStore.SetUint64(key, value))
}
