package kv

import (
	"fmt"
	"iter"

	"go.etcd.io/bbolt"
)

// Writer changes a state, and reads it with those changes.
type Writer interface {
	Reader
	// Put sets key to value, which must not be changed afterwards.
	Put(key string, value []byte)
	// Insert is Put for a key that is not there, which the caller must be sure of. If it is deleted again
	// before the next flush, it never reaches the file.
	Insert(key string, value []byte)
	// Delete removes key, if it is there.
	Delete(key string)
}

// Tx is the Writer that Update and Rehearse hand out, for one goroutine.
type Tx struct {
	*View
	writes int
}

func (tx *Tx) run(fn func(*Tx) error) error {
	defer tx.Close()
	return fn(tx)
}

// Put implements Writer.
func (tx *Tx) Put(key string, value []byte) { tx.set(key, value, false) }

// Insert implements Writer.
func (tx *Tx) Insert(key string, value []byte) { tx.set(key, value, true) }

func (tx *Tx) set(key string, value []byte, absent bool) {
	if key == "" || len(key) > bbolt.MaxKeySize {
		// Commands limit their keys. One that slipped through must not reach the flusher.
		panic(fmt.Sprintf("kv: a key of %d bytes", len(key)))
	}
	if value == nil {
		value = []byte{}
	}
	tx.active.set(key, value, absent)
	tx.writes++
}

// Delete implements Writer.
func (tx *Tx) Delete(key string) {
	tx.active.remove(key)
	tx.writes++
}

// Scan implements Reader. The loop may write; it does not see those writes.
func (tx *Tx) Scan(prefix, from string) iter.Seq2[string, []byte] {
	return tx.Range(prefix, from, "")
}

// Range implements Reader, as Scan does.
func (tx *Tx) Range(prefix, from, to string) iter.Seq2[string, []byte] {
	return merge(prefix, from, to, tx.active.clone(), tx.frozen, tx.data)
}

// Try runs fn and undoes its writes if it fails. It reports whether fn left any. Calls may nest.
func (tx *Tx) Try(fn func() error) (wrote bool, err error) {
	before, writes := tx.active.clone(), tx.writes
	if err := fn(); err != nil {
		tx.active, tx.writes = before, writes
		return false, err
	}
	return tx.writes > writes, nil
}
