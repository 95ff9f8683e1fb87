package kv

import (
	"fmt"
	"iter"
	"slices"

	"github.com/cespare/xxhash/v2"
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
	// undo has what each write inside a Try has replaced. That is cheaper than a clone for each command.
	undo  []slot
	tries int
	// below remembers some of what lies under the active layer, since the commands of a batch ask for much the same.
	below [64]struct {
		key   string
		value []byte
	}
}

func (tx *Tx) run(fn func(*Tx) error) (err error) {
	defer tx.Close()
	defer CatchDamage(&err)
	return fn(tx)
}

// Get implements Reader.
func (tx *Tx) Get(key string) []byte {
	if found, ok := tx.active.tree.Get(key); ok {
		return found.value
	}
	known := &tx.below[xxhash.Sum64String(key)%uint64(len(tx.below))]
	if known.key != key {
		known.key, known.value = key, tx.getBelow(key)
	}
	return known.value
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
	tx.note(tx.active.set(key, value, absent))
}

func (tx *Tx) note(replaced slot) {
	if tx.tries > 0 {
		tx.undo = append(tx.undo, replaced)
	}
}

// Delete implements Writer.
func (tx *Tx) Delete(key string) { tx.note(tx.active.remove(key)) }

// Scan implements Reader. The loop may write; it does not see those writes.
func (tx *Tx) Scan(prefix, from string) iter.Seq2[string, []byte] {
	return tx.Range(prefix, from, "")
}

// Range implements Reader, as Scan does.
func (tx *Tx) Range(prefix, from, to string) iter.Seq2[string, []byte] {
	return merge(prefix, from, to, tx.active.clone(), tx.frozen, &tx.file)
}

// Try runs fn and undoes its writes if it fails. It reports whether fn left any. Calls may nest.
func (tx *Tx) Try(fn func() error) (wrote bool, err error) {
	mark := len(tx.undo)
	tx.tries++
	err = fn()
	if err != nil {
		for _, replaced := range slices.Backward(tx.undo[mark:]) {
			tx.active.swap(replaced)
		}
	}
	wrote = err == nil && len(tx.undo) > mark
	if tx.tries--; err != nil || tx.tries == 0 {
		tx.undo = tx.undo[:mark]
	}
	return wrote, err
}
