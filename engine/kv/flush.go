package kv

import (
	"fmt"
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
		if err := db.Flush(); err != nil {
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

	db.writeMu.Lock()
	db.mu.Lock()
	db.frozen, db.active = db.active, newLayer()
	applied := db.applied
	db.mu.Unlock()
	db.writeMu.Unlock()
	if applied == db.saved && db.frozen.tree.Len() == 0 {
		return nil
	}

	err := db.file.Update(func(tx *bbolt.Tx) error { return save(tx, db.frozen, applied) })
	db.mu.Lock()
	defer db.mu.Unlock()
	if err != nil {
		db.failure = fmt.Errorf("write %s: %w", db.path, err)
		return db.failure
	}
	db.frozen, db.saved = newLayer(), applied
	return nil
}

func save(tx *bbolt.Tx, writes layer, applied uint64) (err error) {
	data := tx.Bucket(dataBucket)
	data.FillPercent = 0.75 // between the needs of appended keys and of scattered ones
	writes.tree.Scan(func(key string, write entry) bool {
		if write.value == nil {
			err = data.Delete([]byte(key))
		} else {
			err = data.Put([]byte(key), write.value)
		}
		return err == nil
	})
	if err != nil {
		return err
	}
	return saveApplied(tx, applied)
}
