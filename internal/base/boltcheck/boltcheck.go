// Package boltcheck finds out whether a bbolt file is damaged, before it is opened for writing.
//
// When bbolt opens a file for writing, it walks the file in a goroutine of its own, where a bad page crashes the
// process with a stack dump. File and Contents walk the file first, in the caller's goroutine, where the panic can
// be turned into an error.
package boltcheck

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
)

// Damage is the error for a file that is damaged.
type Damage struct {
	Path  string
	Cause error
}

func (d Damage) Error() string { return fmt.Sprintf("%s is damaged (%v)", d.Path, d.Cause) }

// File returns a Damage if the pages of the file at path do not form a valid B+tree. A missing or empty file is not
// damaged. File cannot detect a changed key or value, because bbolt keeps no checksums of its data.
func File(path string) error {
	return Contents(path, func(*bbolt.Tx) error { return nil })
}

// Contents does the checks of File, and also calls check, in which the caller can verify the keys and values.
// An error or a panic in check is reported as a Damage.
func Contents(path string, check func(*bbolt.Tx) error) error {
	info, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return nil
	}

	err = walk(path, info.Size(), check)
	if err == nil || errors.Is(err, os.ErrPermission) {
		return err
	}
	return Damage{Path: path, Cause: err}
}

// walk opens a file of the given size read-only, and visits every page and key. It returns a panic as an error.
func walk(path string, size int64, check func(*bbolt.Tx) error) (err error) {
	// bbolt maps the file into memory, so a bad offset causes a memory fault, which is normally fatal.
	previous := debug.SetPanicOnFault(true)
	defer debug.SetPanicOnFault(previous)
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("%v", thrown)
		}
	}()

	file, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return err
	}
	defer file.Close()

	return file.View(func(tx *bbolt.Tx) error {
		if tx.Size() > size {
			return errors.New("it is cut short")
		}
		if err := checkPages(path, tx); err != nil {
			return err
		}
		if err := check(tx); err != nil {
			return err
		}
		return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
			return bucket.ForEach(func(_, _ []byte) error { return nil })
		})
	})
}
