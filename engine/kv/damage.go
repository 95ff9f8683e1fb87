package kv

import (
	"fmt"

	"github.com/graft/graft/engine/fault"
)

// ErrDamaged is the error of every read and write from the moment that a store finds its file damaged until the
// store is restored.
var ErrDamaged = fault.New(fault.Unavailable,
	"this node has found its copy of the data to be damaged, and is repairing it: use another node")

// damageFound is the value with which a Reader panics when it finds damage. Its methods cannot return an error.
type damageFound struct{}

// CatchDamage recovers the panic of a Reader that has found damage, and sets *err to ErrDamaged. Any other panic
// continues. Defer CatchDamage in every function that opens a View.
func CatchDamage(err *error) {
	switch thrown := recover(); thrown {
	case nil:
	case damageFound{}:
		*err = ErrDamaged
	default:
		panic(thrown)
	}
}

// Damage returns what is wrong with the store's file, or nil if no damage has been found.
func (db *DB) Damage() error {
	if cause := db.damage.Load(); cause != nil {
		return *cause
	}
	return nil
}

// MarkDamaged makes the store refuse all reads and writes until it is restored. If the store is already marked,
// Damage keeps returning the first cause.
func (db *DB) MarkDamaged(cause error) { db.damage.CompareAndSwap(nil, &cause) }

// markFileDamaged calls MarkDamaged with what a fileReader has found.
func (db *DB) markFileDamaged(finding any) {
	db.MarkDamaged(fmt.Errorf("%s is damaged: %v", db.path, finding))
}

// Scrub verifies the whole file, and returns ErrDamaged if any part differs from what was written.
func (db *DB) Scrub() (err error) {
	view, err := db.Begin()
	if err != nil {
		return err
	}
	defer view.Close()
	defer CatchDamage(&err)
	view.file.checkAll()
	return nil
}
