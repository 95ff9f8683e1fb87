package kv

import (
	"fmt"

	"github.com/graft/graft/engine/fault"
)

// ErrDamaged is what a store answers once it has found its file to be damaged, until it is restored.
var ErrDamaged = fault.New(fault.Unavailable,
	"this node has found its copy of the data to be damaged, and is repairing it: use another node")

// damageFound is the panic of a Reader that meets damage, since its methods return no error.
type damageFound struct{}

// CatchDamage turns the panic of a Reader that has met damage into ErrDamaged. Defer it around the use of a View.
func CatchDamage(err *error) {
	switch thrown := recover(); thrown {
	case nil:
	case damageFound{}:
		*err = ErrDamaged
	default:
		panic(thrown)
	}
}

// Damage returns what is wrong with the store's file, or nil.
func (db *DB) Damage() error {
	if cause := db.damage.Load(); cause != nil {
		return *cause
	}
	return nil
}

// MarkDamaged has the store refuse all use until it is restored. The first cause is kept.
func (db *DB) MarkDamaged(cause error) { db.damage.CompareAndSwap(nil, &cause) }

// markFile is MarkDamaged for something that was found in the file.
func (db *DB) markFile(finding any) {
	db.MarkDamaged(fmt.Errorf("%s is damaged: %v", db.path, finding))
}

// Scrub reads the whole file, and returns ErrDamaged if anything in it is not as it was written.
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
