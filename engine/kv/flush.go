package kv

import (
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
)

// runFlusher flushes shortly after each write, and sleeps while there is none.
func (db *DB) runFlusher() error {
	for {
		select {
		case <-db.dirty:
		case <-db.closing:
			return nil
		}
		select {
		case <-time.After(flushDelay):
		case <-db.large:
		case <-db.closing:
			return nil
		}
		if err := db.Flush(); err != nil && !errors.Is(err, ErrDamaged) {
			return err
		}
	}
}

// Flush returns once every Update that came before it is on disk.
func (db *DB) Flush() error {
	db.flushMu.Lock()
	defer db.flushMu.Unlock()
	if db.failure != nil {
		return db.failure
	}

	if db.Damage() != nil {
		return ErrDamaged
	}

	db.writeMu.Lock()
	db.mu.Lock()
	db.frozen, db.active = db.active, newLayer()
	applied := db.applied
	db.mu.Unlock()
	db.writeMu.Unlock()
	if applied == db.saved && db.frozen.tree.Len() == 0 {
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
	db.frozen, db.saved = newLayer(), applied
	return nil
}

// writeFrozen moves the frozen layer to the file.
func (db *DB) writeFrozen(applied uint64) (err error) {
	defer CatchDamage(&err)
	file := fileReader{found: db.markFile}
	defer file.guard(debug.SetPanicOnFault(true))
	return db.file.Update(func(tx *bbolt.Tx) error { return save(tx, db.frozen, applied) })
}

func save(tx *bbolt.Tx, writes layer, applied uint64) (err error) {
	pairs := tx.Bucket(pairsBucket)
	pairs.FillPercent = 0.75 // between the needs of appended keys and of scattered ones
	total := loadSummary(tx).total
	writes.tree.Scan(func(name string, write entry) bool {
		key := []byte(name)
		old := pairs.Get(key)
		total -= headerOf(old)
		switch {
		case write.value != nil:
			stored := withHeader(key, write.value)
			total += headerOf(stored)
			err = pairs.Put(key, stored)
		case old != nil:
			err = pairs.Delete(key)
		}
		return err == nil
	})
	if err != nil {
		return err
	}
	return summary{applied: applied, total: total}.save(tx)
}
