package kv

import (
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
)

// runFlusher flushes shortly after a write, and sleeps while nothing is written. It returns nil when the store is
// closed, or the error of a failed flush. Damage does not stop the flusher, because the store may be restored.
func (db *DB) runFlusher() error {
	for {
		select {
		case <-db.dirty:
		case <-db.closing:
			return nil
		}
		select {
		case <-time.After(flushDelay):
		case <-db.flushNow:
		case <-db.closing:
			return nil
		}
		err := db.Flush()
		if err != nil && !errors.Is(err, ErrDamaged) {
			return err
		}
	}
}

// Flush returns once every Update that finished before the call is on disk.
func (db *DB) Flush() error {
	db.flushMu.Lock()
	defer db.flushMu.Unlock()
	if db.failure != nil {
		return db.failure
	}
	if db.Damage() != nil {
		return ErrDamaged
	}

	applied := db.freezeActive()
	if applied == db.flushed && db.frozen.tree.Len() == 0 {
		return nil
	}
	err := db.writeFrozen(applied)
	if errors.Is(err, ErrDamaged) {
		return err
	}

	db.mu.Lock()
	defer db.mu.Unlock()
	if err != nil {
		db.failure = fmt.Errorf("write %s: %w", db.path, err)
		return db.failure
	}
	db.frozen = newLayer()
	db.flushed = applied
	return nil
}

// freezeActive makes the active layer the frozen one, and starts an empty active layer. It returns the log index
// of the last Update in the frozen layer. The caller must hold flushMu.
func (db *DB) freezeActive() (applied uint64) {
	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	db.mu.Lock()
	defer db.mu.Unlock()
	db.frozen = db.active
	db.active = newLayer()
	return db.applied
}

// writeFrozen commits the frozen layer to the file.
func (db *DB) writeFrozen(applied uint64) (err error) {
	defer CatchDamage(&err)
	file := fileReader{onDamage: db.markFileDamaged} // only for its guard
	defer file.guard(debug.SetPanicOnFault(true))
	return db.file.Update(func(tx *bbolt.Tx) error { return writeLayer(tx, db.frozen, applied) })
}

// writeLayer applies a layer's writes and deletions to the file, and updates the file's summary.
func writeLayer(tx *bbolt.Tx, writes layer, applied uint64) (err error) {
	pairs := tx.Bucket(pairsBucket)
	pairs.FillPercent = 0.75 // a compromise: appended keys want full pages, and scattered keys want half-full ones
	headerTotal := loadSummary(tx).headerTotal

	writes.tree.Scan(func(name string, write entry) bool {
		key := []byte(name)
		old := pairs.Get(key)
		headerTotal -= headerOf(old)
		switch {
		case write.value != nil:
			stored := withHeader(key, write.value)
			headerTotal += headerOf(stored)
			err = pairs.Put(key, stored)
		case old != nil:
			err = pairs.Delete(key)
		}
		return err == nil
	})
	if err != nil {
		return err
	}
	return summary{applied: applied, headerTotal: headerTotal}.save(tx)
}
