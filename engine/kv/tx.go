package kv

import (
	"fmt"
	"iter"
	"slices"

	"github.com/cespare/xxhash/v2"
	"go.etcd.io/bbolt"
)

// Writer changes a state. Its reads see its own earlier writes.
type Writer interface {
	Reader
	// Put sets key to value. The caller must not change value afterwards.
	Put(key string, value []byte)
	// Insert is like Put, but the caller guarantees that the key does not exist. If the key is deleted again
	// before the next flush, it then needs no tombstone and never reaches the file.
	Insert(key string, value []byte)
	// Delete removes key. It does nothing if the key does not exist.
	Delete(key string)
}

// Tx is the Writer that Update and Rehearse pass to their callback. Only one goroutine may use a Tx at a time.
type Tx struct {
	*View
	// undo is the undo log of Try: for each write, the slot that the write has replaced. Keeping this log is
	// cheaper than cloning the layer for each command.
	undo []slot
	// tryDepth counts the calls of Try that are in progress.
	tryDepth int
	// readCache holds recent reads from the frozen layer and the file, indexed by a hash of the key. It pays off
	// because the commands of one batch read many of the same keys.
	readCache [64]struct {
		key   string
		value []byte
	}
}

// run calls fn and then closes the transaction.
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
	cached := &tx.readCache[xxhash.Sum64String(key)%uint64(len(tx.readCache))]
	if cached.key != key {
		cached.value = tx.getBelowActive(key)
		cached.key = key
	}
	return cached.value
}

// Put implements Writer.
func (tx *Tx) Put(key string, value []byte) { tx.set(key, value, false) }

// Insert implements Writer.
func (tx *Tx) Insert(key string, value []byte) { tx.set(key, value, true) }

func (tx *Tx) set(key string, value []byte, isNewKey bool) {
	if key == "" || len(key) > bbolt.MaxKeySize {
		// Commands limit the size of their keys. If a bad key gets this far, bbolt would fail the next flush.
		panic(fmt.Sprintf("kv: a key of %d bytes", len(key)))
	}
	if value == nil {
		value = []byte{} // in a layer, nil marks a tombstone
	}
	replaced := tx.active.set(key, value, isNewKey)
	tx.recordUndo(replaced)
}

// Delete implements Writer.
func (tx *Tx) Delete(key string) {
	replaced := tx.active.remove(key)
	tx.recordUndo(replaced)
}

// recordUndo adds a replaced slot to the undo log, if a Try is in progress.
func (tx *Tx) recordUndo(replaced slot) {
	if tx.tryDepth > 0 {
		tx.undo = append(tx.undo, replaced)
	}
}

// Scan implements Reader. The body of the loop may write to tx, and the scan does not see those writes.
func (tx *Tx) Scan(prefix, from string) iter.Seq2[string, []byte] {
	return tx.Range(prefix, from, "")
}

// Range implements Reader. As with Scan, the body of the loop may write to tx.
func (tx *Tx) Range(prefix, from, to string) iter.Seq2[string, []byte] {
	return merge(prefix, from, to, tx.active.clone(), tx.frozen, &tx.file)
}

// Try runs fn, and undoes fn's writes if fn returns an error. wrote reports whether fn succeeded and made at least
// one write. Calls of Try may be nested.
func (tx *Tx) Try(fn func() error) (wrote bool, err error) {
	start := len(tx.undo)
	tx.tryDepth++
	err = fn()
	tx.tryDepth--

	if err != nil {
		for _, replaced := range slices.Backward(tx.undo[start:]) {
			tx.active.swap(replaced)
		}
		tx.undo = tx.undo[:start]
		return false, err
	}

	wrote = len(tx.undo) > start
	if tx.tryDepth == 0 { // no outer Try can still undo these writes
		tx.undo = tx.undo[:start]
	}
	return wrote, nil
}
