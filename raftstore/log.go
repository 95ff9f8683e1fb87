package raftstore

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/graft/graft/internal/boltcheck"
	"github.com/graft/graft/internal/durable"
)

// cachedEntries is few, since an entry can be megabytes. A follower that keeps up needs no more.
const cachedEntries = 32

// logStore is Raft's log and its votes, in one bbolt file that syncs every write. Raft would carry
// on after a failed write; this stops the node.
type logStore struct {
	path   string
	failed func(error)

	mu    sync.RWMutex // held for writing while the file is replaced
	file  *raftboltdb.BoltStore
	cache *raft.LogCache
}

func boltOptions() *bbolt.Options {
	return &bbolt.Options{Timeout: time.Second, FreelistType: bbolt.FreelistMapType, NoFreelistSync: true}
}

func openLog(path string, failed func(error)) (*logStore, error) {
	if err := boltcheck.File(path); err != nil {
		return nil, err
	}
	l := &logStore{path: path, failed: failed}
	return l, l.open()
}

func (l *logStore) open() error {
	file, err := raftboltdb.New(raftboltdb.Options{Path: l.path, BoltOptions: boltOptions(), MsgpackUseNewTimeFormat: true})
	if err != nil {
		return fmt.Errorf("open %s: %w", l.path, err)
	}
	l.file = file
	l.cache, err = raft.NewLogCache(cachedEntries, file)
	return err
}

func (l *logStore) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.file.Close()
}

func (l *logStore) write(fn func() error) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	err := fn()
	if err != nil {
		l.failed(fmt.Errorf("write %s: %w", l.path, err))
	}
	return err
}

func read[T any](l *logStore, fn func() (T, error)) (T, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return fn()
}

func (l *logStore) FirstIndex() (uint64, error) {
	return read(l, func() (uint64, error) { return l.file.FirstIndex() })
}

func (l *logStore) LastIndex() (uint64, error) {
	return read(l, func() (uint64, error) { return l.file.LastIndex() })
}

func (l *logStore) GetLog(index uint64, entry *raft.Log) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.cache.GetLog(index, entry)
}

func (l *logStore) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l *logStore) StoreLogs(entries []*raft.Log) error {
	return l.write(func() error {
		last, err := l.file.LastIndex()
		if err == nil && last > 0 && entries[0].Index > last+1 {
			// A snapshot was installed. What lies before the gap may never have been committed, and
			// this member must not hand it on if it comes to lead.
			err = l.cache.DeleteRange(0, last)
		}
		if err != nil {
			return err
		}
		return l.cache.StoreLogs(entries)
	})
}

func (l *logStore) DeleteRange(first, last uint64) error {
	return l.write(func() error { return l.cache.DeleteRange(first, last) })
}

func (l *logStore) stable() raft.StableStore { return votes{l} }

type votes struct{ *logStore }

func (v votes) Set(key, value []byte) error {
	return v.write(func() error { return v.file.Set(key, value) })
}

func (v votes) SetUint64(key []byte, value uint64) error {
	return v.write(func() error { return v.file.SetUint64(key, value) })
}

func (v votes) Get(key []byte) ([]byte, error) {
	return read(v.logStore, func() ([]byte, error) { return v.file.Get(key) })
}

func (v votes) GetUint64(key []byte) (uint64, error) {
	return read(v.logStore, func() (uint64, error) { return v.file.GetUint64(key) })
}

// compact rewrites the file without its free pages. Raft waits for it.
func (l *logStore) compact() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	spare := l.path + ".new"
	defer os.Remove(spare)
	err := errors.Join(l.file.Close(), os.RemoveAll(spare))
	if err == nil {
		err = compactInto(spare, l.path)
	}
	if err == nil {
		err = durable.Rename(spare, l.path)
	}
	if reopened := l.open(); reopened != nil {
		l.failed(reopened)
		return reopened
	}
	return err
}

func compactInto(to, from string) error {
	source, err := bbolt.Open(from, 0o600, boltOptions())
	if err != nil {
		return err
	}
	target, err := bbolt.Open(to, 0o600, boltOptions())
	if err != nil {
		return errors.Join(err, source.Close())
	}
	const transactionBytes = 16 << 20
	return errors.Join(bbolt.Compact(target, source, transactionBytes), target.Close(), source.Close())
}
