package engine

import (
	"io"

	"github.com/graft/graft/engine/kv"
)

// Damage returns what is wrong with the stored state, or nil. A damaged engine refuses every read and
// write with kv.ErrDamaged until it is repaired or restored.
func (e *Engine) Damage() error {
	if damage := e.db.Damage(); damage != nil {
		return damage
	}
	if e.repairing.Load() {
		return kv.ErrDamaged
	}
	return nil
}

// MarkDamaged marks the state as damaged, for a cause that the checksums in its file do not reveal.
func (e *Engine) MarkDamaged(cause error) { e.db.MarkDamaged(cause) }

// Scrub reads the whole state, to find damage in the parts that nobody asks for.
func (e *Engine) Scrub() error { return e.db.Scrub() }

// Repair replaces a damaged state with a dump, or with an empty state if dump is nil. catchUp then
// applies the log entries that follow the dump. Reads are refused until catchUp has succeeded.
func (e *Engine) Repair(dump io.Reader, catchUp func() error) error {
	e.repairing.Store(true)
	var err error
	if dump == nil {
		err = e.db.Clear()
	} else {
		err = e.db.Restore(dump)
	}
	if err != nil {
		return err
	}
	if err := e.updatePosition(); err != nil {
		return err
	}
	if err := catchUp(); err != nil {
		return err
	}
	e.repairing.Store(false)
	e.listeners.notifyAll()
	return nil
}
