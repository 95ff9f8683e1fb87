// Package kv is an ordered key-value store: a copy-on-write tree in memory, over a bbolt file.
//
// Writes go to the tree and are visible at once. A flusher moves them to the file, together with
// the index of the log entry that they end at, in one synced transaction. After a crash the store
// is therefore exactly as it was at some applied index, and the caller's log replays the rest.
//
// Every pair in the file has a checksum. A store that finds one to be wrong answers nothing more
// until it is restored.
package kv

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
)

const (
	// A flush begins flushDelay after a write, or once the layer has flushBytes. What is inserted and deleted
	// within that time, as most of a busy queue is, costs the file nothing.
	flushDelay = time.Second
	flushBytes = 8 << 20
	// maxLayerBytes is the size at which a writer flushes the layer itself before it goes on.
	maxLayerBytes = 32 << 20
)

// DB is a store. It is safe for concurrent use, and has one writer at a time.
type DB struct {
	path string

	// The locks, in the order in which they are taken.
	flushMu sync.Mutex   // held through a flush, and while the file is replaced
	writeMu sync.Mutex   // held through an Update, so that the active layer is not frozen under it
	mu      sync.RWMutex // guards the fields below; never held while writing to disk

	file    *bbolt.DB
	active  layer  // the writes since the last flush began
	frozen  layer  // the writes that a flush is moving to the file
	applied uint64 // the index that the active layer ends at
	saved   uint64 // the index that the file ends at
	failure error  // of a flush; it is final

	damage atomic.Pointer[error] // what is wrong with the file; replacing the file clears it

	dirty   chan struct{}
	large   chan struct{}
	closing chan struct{}
	flusher sync.WaitGroup
}

// Open opens the store at path, creating it if need be. If a background flush fails, failed is
// called once, and every later Update fails.
func Open(path string, failed func(error)) (*DB, error) {
	if err := checkFile(path); err != nil {
		return nil, err
	}
	file, applied, err := openFile(path)
	if err != nil {
		return nil, err
	}
	db := &DB{
		path: path, file: file, applied: applied, saved: applied,
		active: newLayer(), frozen: newLayer(),
		dirty: make(chan struct{}, 1), large: make(chan struct{}, 1), closing: make(chan struct{}),
	}
	db.flusher.Go(func() {
		if err := db.runFlusher(); err != nil {
			failed(err)
		}
	})
	return db, nil
}

// Close flushes the store and closes it, after open views have been closed.
func (db *DB) Close() error {
	close(db.closing)
	db.flusher.Wait()
	err := db.Flush()
	if errors.Is(err, ErrDamaged) { // the log still has what is not flushed
		err = nil
	}
	return errors.Join(err, db.file.Close())
}

// Begin returns a view of the store as it is now. The caller must close it, and must neither open
// a second view nor wait for the network before that: an open view can hold up the writer.
//
// A view's methods panic if they meet damage, so defer CatchDamage too.
func (db *DB) Begin() (*View, error) {
	if db.Damage() != nil {
		return nil, ErrDamaged
	}
	// A flush drops the frozen layer under this lock and after its commit, so whichever side of
	// the commit the transaction falls on, the layers hold all that it lacks.
	db.mu.RLock()
	defer db.mu.RUnlock()
	tx, err := db.file.Begin(false)
	if err != nil {
		return nil, err
	}
	return &View{file: newFileReader(tx, db.markFile), active: db.active, frozen: db.frozen, applied: db.applied}, nil
}

// Update runs fn and publishes its writes as the state at the given log index. If fn fails,
// nothing changes. Update waits for the disk only when the memory layer is full.
func (db *DB) Update(index uint64, fn func(*Tx) error) error {
	db.mu.RLock()
	full, failure := db.active.bytes >= maxLayerBytes, db.failure
	db.mu.RUnlock()
	if full || failure != nil {
		if err := db.Flush(); err != nil {
			return err
		}
	}

	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	tx, err := db.beginTx()
	if err != nil {
		return err
	}
	if err := tx.run(fn); err != nil {
		return err
	}
	db.mu.Lock()
	db.active, db.applied = tx.active, index
	db.mu.Unlock()
	if signal(db.dirty); tx.active.bytes >= flushBytes {
		signal(db.large)
	}
	return nil
}

func signal(to chan<- struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

// Rehearse runs fn on a private copy of the store, and throws its writes away.
func (db *DB) Rehearse(fn func(*Tx) error) error {
	db.writeMu.Lock()
	tx, err := db.beginTx()
	db.writeMu.Unlock()
	if err != nil {
		return err
	}
	return tx.run(fn)
}

// beginTx needs writeMu, because cloning a layer marks the original too.
func (db *DB) beginTx() (*Tx, error) {
	view, err := db.Begin()
	if err != nil {
		return nil, err
	}
	view.active = view.active.clone()
	return &Tx{View: view}, nil
}

// Usage returns the size of the file's data in bytes, and how many of them are free pages.
func (db *DB) Usage() (size, free int64) {
	view, err := db.Begin()
	if err != nil {
		return 0, 0
	}
	defer view.Close()
	return view.file.tx.Size(), int64(view.file.tx.DB().Stats().FreeAlloc)
}
