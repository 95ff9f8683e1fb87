// Package engine is Graft's deterministic state machine. It applies log entries to a store by
// handing each command to its domain, and knows neither Raft nor GraphQL.
//
// Start with Command, which is what a domain implements, and then read apply.go, which runs one.
//
// Each package that stores something owns the keys that start with one letter: e for this package, f for the
// feed, and s for package system. Each Domain declares its letter as its KeyPrefix.
package engine

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/watch"
)

// Position is how far a state has come, in the Raft log and in the feed.
type Position struct {
	Index  uint64
	Cursor feed.Cursor
}

// Engine is one replica of the state. Reads may run at any time. Apply and Restore must be
// called one at a time.
type Engine struct {
	db       *kv.DB
	handlers map[string]Handler
	chores   []Handler
	redaters []*redater // sorted by prefix
	position watch.Value[Position]

	listeners listeners
	// repairing is true from the moment that a repair replaces the state until the state has caught up again.
	repairing atomic.Bool
}

// Open opens the state in the file at path. If a write to that file fails in the background, failed
// is called and the engine applies nothing more.
func Open(path string, handlers []Handler, failed func(error)) (*Engine, error) {
	e := &Engine{handlers: map[string]Handler{}}
	own := []Handler{
		Handle[sweep](),
		Handle[Transaction](),
		Handle[Rewind](),
		Chore(dueRedating),
		Redate(outcomesKey, redateOutcome),
	}
	for _, handler := range append(own, handlers...) {
		if err := e.register(handler); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(e.redaters, func(a, b *redater) int { return strings.Compare(a.prefix, b.prefix) })

	db, err := kv.Open(path, failed)
	if err != nil {
		return nil, err
	}
	e.db = db
	return e, e.updatePosition()
}

func (e *Engine) register(handler Handler) error {
	if handler.redater != nil {
		e.redaters = append(e.redaters, handler.redater)
		return nil
	}
	if _, taken := e.handlers[handler.op]; taken {
		return fmt.Errorf("two commands are named %s", handler.op)
	}
	e.handlers[handler.op] = handler
	if handler.next != nil {
		e.chores = append(e.chores, handler)
	}
	return nil
}

// Close writes the state to disk and closes it.
func (e *Engine) Close() error { return e.db.Close() }

// Position returns where the state is, and a channel that is closed when it moves.
func (e *Engine) Position() (Position, <-chan struct{}) { return e.position.Watch() }

// updatePosition reads the state's position, and wakes those who wait for it to move.
func (e *Engine) updatePosition() (err error) {
	defer kv.CatchDamage(&err)
	view, err := e.db.Begin()
	if err != nil {
		return err
	}
	defer view.Close()
	cursor, _ := feed.Head(view)
	e.position.Set(Position{Index: view.Applied(), Cursor: cursor})
	return nil
}

// View runs fn on the state as it is now. fn must not call the engine or wait for the network.
func (e *Engine) View(fn func(kv.Reader) error) (err error) {
	if e.repairing.Load() {
		return kv.ErrDamaged
	}
	defer kv.CatchDamage(&err)
	view, err := e.db.Begin()
	if err != nil {
		return err
	}
	defer view.Close()
	return fn(view)
}

// Ops returns the names of the commands that this release can apply, sorted.
func (e *Engine) Ops() []string { return slices.Sorted(maps.Keys(e.handlers)) }

// Snapshot flushes the state to disk, and returns a view of the state for the caller to dump and close.
func (e *Engine) Snapshot() (*kv.View, error) {
	if e.repairing.Load() {
		return nil, kv.ErrDamaged
	}
	if err := e.db.Flush(); err != nil {
		return nil, err
	}
	return e.db.Begin()
}

// Restore replaces the state with a dump.
func (e *Engine) Restore(dump io.Reader) error {
	if err := e.db.Restore(dump); err != nil {
		return err
	}
	e.repairing.Store(false)
	defer e.listeners.notifyAll()
	return e.updatePosition()
}

// Compact shrinks the state's file by rewriting it without its free pages. Apply blocks in the meantime.
func (e *Engine) Compact() error { return e.db.Compact() }

// Usage returns the size of the state on disk in bytes, and how many of them are free pages.
func (e *Engine) Usage() (size, free int64) { return e.db.Usage() }

// ReleasePages takes the state's file out of the process's resident memory, until it is read again.
func (e *Engine) ReleasePages() { e.db.ReleasePages() }
