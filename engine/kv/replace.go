package kv

import (
	"errors"
	"io"

	"github.com/graft/graft/internal/base/disk"
)

// Restore replaces the store's pairs and applied index with the contents of a dump. If the dump is damaged, the store
// is left unchanged.
func (db *DB) Restore(r io.Reader) error {
	dump, err := openDump(r)
	if err != nil {
		return err
	}
	defer dump.close()
	return db.replaceFile(func(path string) error { return buildFile(path, dump.applied, dump.readPairs) })
}

// Clear empties the store, and sets its applied index to 0.
func (db *DB) Clear() error {
	return db.replaceFile(func(path string) error { return buildFile(path, 0, nil) })
}

// Compact rewrites the file without its free pages. Writers wait until it has finished. Readers continue, except
// while the new file takes the place of the old one.
func (db *DB) Compact() error {
	return db.replaceFile(func(path string) error {
		view, err := db.Begin()
		if err != nil {
			return err
		}
		defer view.Close()
		return buildFile(path, view.applied, view.copyPairs)
	})
}

// copyPairs verifies the whole file, and then calls put for each of the view's pairs, in key order.
func (v *View) copyPairs(put func(key string, value []byte) error) (err error) {
	defer CatchDamage(&err)
	v.file.checkAll()
	for key, value := range v.Scan("", "") {
		if err := put(key, value); err != nil {
			return err
		}
	}
	return nil
}

// replaceFile calls build to write a new file at a temporary path, and then switches the store to that file.
// No Update or flush runs in the meantime.
func (db *DB) replaceFile(build func(path string) error) error {
	db.flushMu.Lock()
	defer db.flushMu.Unlock()
	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	if db.failure != nil {
		return db.failure
	}
	if err := build(tempPath(db.path)); err != nil {
		return err
	}
	return db.switchToNewFile()
}

// switchToNewFile renames the temporary file over the store's file, opens it, and empties the layers. It waits for
// open views to be closed. After a failure the store stays unusable. The caller must hold flushMu and writeMu.
func (db *DB) switchToNewFile() error {
	db.mu.Lock()
	defer db.mu.Unlock()

	closeErr := db.file.Close()
	renameErr := disk.Rename(tempPath(db.path), db.path)
	db.failure = errors.Join(closeErr, renameErr)
	if db.failure != nil {
		return db.failure
	}
	file, applied, err := openFile(db.path)
	if err != nil {
		db.failure = err
		return err
	}

	db.file = file
	db.active = newLayer()
	db.frozen = newLayer()
	db.applied = applied
	db.flushed = applied
	db.damage.Store(nil)
	return nil
}
