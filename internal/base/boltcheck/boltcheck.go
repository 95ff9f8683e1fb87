// Package boltcheck finds out whether a bbolt file is damaged, before it is opened for writing.
//
// That open walks the file in a goroutine of its own, where a bad page ends the process with a stack
// dump. This walks it first, where the panic can be turned into an error.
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

// File returns a Damage if the file at path exists and its pages do not make a tree. bbolt has no
// checksums that would show a changed key or value.
func File(path string) error {
	return Contents(path, func(*bbolt.Tx) error { return nil })
}

// Contents is File for a caller who can also check the keys and values.
func Contents(path string, check func(*bbolt.Tx) error) error {
	info, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) || err == nil && info.Size() == 0 {
		return nil
	}
	if err != nil {
		return err
	}
	if err := walk(path, info.Size(), check); errors.Is(err, os.ErrPermission) {
		return err
	} else if err != nil {
		return Damage{Path: path, Cause: err}
	}
	return nil
}

func walk(path string, size int64, check func(*bbolt.Tx) error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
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
