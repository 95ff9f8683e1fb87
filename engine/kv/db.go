// Package kv is the ordered key-value store that holds the state machine's data. It consists of copy-on-write
// trees in memory, called layers, on top of a bbolt file.
//
// A write goes to the active layer and is visible at once. A background flusher freezes that layer and moves its
// writes to the file in one synced transaction, together with the index of the last log entry that they include.
// After a crash the store is therefore exactly as it was at some applied index, and the caller replays the later
// entries from its log.
//
// Every key-value pair in the file has a checksum. After the store finds a wrong checksum, it answers every read
// and write with ErrDamaged until it is restored.
//
// Start reading at DB, which hands out a View for reading and a Tx for writing. Load and Save store typed records.
package kv

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
)

const (
	// A flush begins flushDelay after a write, or as soon as the active layer holds flushBytes. A key that is
	// inserted and deleted between two flushes, like most items of a busy queue, never reaches the file.
	flushDelay = time.Second
	flushBytes = 8 << 20
	// maxLayerBytes is the size of the active layer at which Update waits for a flush before it writes more.
	maxLayerBytes = 32 << 20
)

// DB is an open store. It is safe for concurrent use, and runs one Update at a time.
type DB struct {
	path string

	// The locks, in the order in which they are taken.
	flushMu sync.Mutex   // held during a flush, and while the file is replaced
	writeMu sync.Mutex   // held during an Update, so that a flush cannot freeze the layer that is being updated
	mu      sync.RWMutex // guards the next group of fields; not held while a flush writes to disk

	file    *bbolt.DB
	active  layer  // the writes since the last flush began
	frozen  layer  // the writes that a flush is moving to the file
	applied uint64 // the log index of the last Update
	flushed uint64 // the log index of the last Update that is in the file
	failure error  // why a flush or a replacement of the file failed; never cleared

	damage atomic.Pointer[error] // what is wrong with the file; cleared when the file is replaced

	dirty    chan struct{} // tells the flusher that there has been a write
	flushNow chan struct{} // tells the flusher that the active layer has reached flushBytes
	closing  chan struct{}
	flusher  sync.WaitGroup
}

// Open opens the store in the file at path, and creates the file if it is missing. If a background flush fails,
// failed is called once, and every later Update fails.
func Open(path string, failed func(error)) (*DB, error) {
	if err := checkFile(path); err != nil {
		return nil, err
	}
	file, applied, err := openFile(path)
	if err != nil {
		return nil, err
	}

	db := &DB{
		path:     path,
		file:     file,
		active:   newLayer(),
		frozen:   newLayer(),
		applied:  applied,
		flushed:  applied,
		dirty:    make(chan struct{}, 1),
		flushNow: make(chan struct{}, 1),
		closing:  make(chan struct{}),
	}
	db.flusher.Go(func() {
		if err := db.runFlusher(); err != nil {
			failed(err)
		}
	})
	return db, nil
}

// Close flushes the store, waits until all open views are closed, and closes the file.
func (db *DB) Close() error {
	close(db.closing)
	db.flusher.Wait()
	err := db.Flush()
	if errors.Is(err, ErrDamaged) { // nothing is lost: the caller's log still has the unflushed writes
		err = nil
	}
	return errors.Join(err, db.file.Close())
}

// Begin returns a view of the store as it is now. The caller must close the view. While the view is open, the
// caller must not open a second view or wait for the network, because an open view can block the writer.
//
// A view's methods panic if they find the file damaged, so the caller must also defer CatchDamage.
func (db *DB) Begin() (*View, error) {
	if db.Damage() != nil {
		return nil, ErrDamaged
	}
	// A flush first commits the frozen layer to the file, and then drops the layer under this lock. So whether
	// the bbolt transaction begins before or after that commit, the layers hold every write that it cannot see.
	db.mu.RLock()
	defer db.mu.RUnlock()
	tx, err := db.file.Begin(false)
	if err != nil {
		return nil, err
	}
	return &View{
		active:  db.active,
		frozen:  db.frozen,
		file:    newFileReader(tx, db.markFileDamaged),
		applied: db.applied,
	}, nil
}

// Update runs fn and publishes its writes as the state at the given log index. If fn fails,
// nothing changes. Update waits for the disk only when the active layer is full.
func (db *DB) Update(index uint64, fn func(*Tx) error) error {
	db.mu.RLock()
	full := db.active.bytes >= maxLayerBytes
	failed := db.failure != nil
	db.mu.RUnlock()
	if full || failed {
		// After a failure, Flush returns that failure.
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
	db.active = tx.active
	db.applied = index
	db.mu.Unlock()

	signal(db.dirty)
	if tx.active.bytes >= flushBytes {
		signal(db.flushNow)
	}
	return nil
}

// signal sends on a buffered channel, unless a signal is already waiting there.
func signal(to chan<- struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

// Rehearse is a dry run of Update: it runs fn on a private copy of the store, and discards fn's writes.
func (db *DB) Rehearse(fn func(*Tx) error) error {
	db.writeMu.Lock()
	tx, err := db.beginTx()
	db.writeMu.Unlock()
	if err != nil {
		return err
	}
	return tx.run(fn)
}

// beginTx starts a transaction on a clone of the active layer. The caller must hold writeMu, because cloning a
// tree also changes the copy-on-write bookkeeping of the original.
func (db *DB) beginTx() (*Tx, error) {
	view, err := db.Begin()
	if err != nil {
		return nil, err
	}
	view.active = view.active.clone()
	return &Tx{View: view}, nil
}

// Usage returns the size of the file's data in bytes, and how many of those bytes are in free pages.
// It returns zeros if the store cannot be read.
func (db *DB) Usage() (size, free int64) {
	view, err := db.Begin()
	if err != nil {
		return 0, 0
	}
	defer view.Close()
	tx := view.file.tx
	return tx.Size(), int64(tx.DB().Stats().FreeAlloc)
}
