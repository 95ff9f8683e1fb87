// Package engine is Graft's deterministic state machine. It applies log entries to a store by
// handing each command to its domain, and knows neither Raft nor GraphQL.
//
// Each package that stores something owns the keys that start with one letter: e for this package, f for the
// feed, s for system, and its KeyPrefix for each Domain.
package engine

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/watch"
	"github.com/graft/graft/internal/encoding/codec"
)

// Position is how far a state has come.
type Position struct {
	Index  uint64 // in the log
	Cursor feed.Cursor
}

// Engine is one replica of the state. Reads may run beside everything; Apply and Restore must be
// called one at a time.
type Engine struct {
	db       *kv.DB
	handlers map[string]Handler
	chores   []Handler
	redaters []*redater // by prefix
	position watch.Value[Position]

	listeners listeners
	// repairing is set from the moment that a repair replaces the state until the state has caught up again.
	repairing atomic.Bool
}

// Open opens the state in the file at path. If a write to that file fails in the background, failed
// is called and the engine applies nothing more.
func Open(path string, handlers []Handler, failed func(error)) (*Engine, error) {
	e := &Engine{handlers: map[string]Handler{}}
	own := []Handler{Handle[sweep](), Handle[Transaction](), Handle[Rewind](), Chore(dueRedating), Redate(outcomesKey, redateOutcome)}
	for _, handler := range append(own, handlers...) {
		if err := e.register(handler); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(e.redaters, func(a, b *redater) int { return strings.Compare(a.prefix, b.prefix) })
	var err error
	if e.db, err = kv.Open(path, failed); err != nil {
		return nil, err
	}
	return e, e.publish()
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

func (e *Engine) publish() (err error) {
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

// Check reports whether this release can apply a request.
func (e *Engine) Check(request Request) error {
	for _, op := range request.Ops() {
		if _, ok := e.handlers[op]; !ok || request.Format > Format {
			return fmt.Errorf("this release does not know the command %s in format %d: upgrade Graft", op, request.Format)
		}
	}
	return nil
}

// Apply applies entries in order and returns the results of each. It skips those that the state
// already holds. After an error the node must stop: it could not do what the others do.
func (e *Engine) Apply(entries []Entry) ([][]Result, error) {
	results := make([][]Result, len(entries))
	applied := e.position.Get().Index
	if len(entries) == 0 || entries[len(entries)-1].Index <= applied {
		return results, nil
	}
	var changed []feed.Kind
	err := e.db.Update(entries[len(entries)-1].Index, func(tx *kv.Tx) error {
		for i, entry := range entries {
			if entry.Index <= applied {
				continue
			}
			for _, request := range entry.Requests {
				result, changes, err := e.dispatch(tx, time.UnixMilli(entry.UnixMilli), request)
				if err != nil {
					return fmt.Errorf("apply entry %d: %w", entry.Index, err)
				}
				results[i] = append(results[i], result)
				changed = appendKinds(changed, changes)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := e.publish(); err != nil {
		return nil, err
	}
	e.listeners.notify(changed)
	return results, nil
}

// Rehearse returns what a request would give on the state as it is now, and changes nothing.
func (e *Engine) Rehearse(request Request, now time.Time) (result Result, err error) {
	err = e.db.Rehearse(func(tx *kv.Tx) error {
		cursor, _ := feed.Head(tx)
		result, _, err = e.dispatch(tx, now, request)
		result.Cursor = cursor
		return err
	})
	return result, err
}

// dispatch runs one request. It also returns the changes that the request has added to the feed.
func (e *Engine) dispatch(store *kv.Tx, leaderTime time.Time, request Request) (Result, []feed.Change, error) {
	if err := e.Check(request); err != nil {
		return Result{}, nil, err
	}
	cursor, now := feed.Head(store)
	if leaderTime.After(now) {
		now = leaderTime.UTC()
	}
	if result, repeated := request.Once.recall(store, cursor, now); repeated {
		return result, nil, nil
	}
	if request.Premise != nil && !request.Premise.Holds(store) {
		return Result{Cursor: cursor, Stale: true}, nil, nil
	}

	tx := &Tx{Writer: store, store: store, engine: e, now: now, leaderTime: leaderTime.UTC(), request: &request}
	var value any
	wrote, err := store.Try(func() (err error) {
		value, err = e.handlers[request.Op].run(tx, request.Body)
		return err
	})
	if err == nil {
		err = tx.denial
	}
	result := Result{Cursor: cursor, Err: fault.From(err)}
	switch {
	case err == nil:
		result.Value, result.Unfinished = codec.Encode(value), tx.unfinished
	case result.Err == nil:
		return Result{}, nil, fmt.Errorf("%s: %w", request.Op, err)
	}
	var changes []feed.Change
	if wrote {
		changes = tx.changes
		result.Cursor = feed.Append(store, tx.now, request.Author, changes)
	}
	request.Once.remember(store, result, value, tx.now)
	return result, changes, nil
}

// Snapshot returns a view of the state that is on disk, for the caller to dump and close.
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
	return e.publish()
}

// Compact returns the file's free pages to the disk. Apply waits for it.
func (e *Engine) Compact() error { return e.db.Compact() }

// Usage returns the size of the state on disk in bytes, and how many of them are free pages.
func (e *Engine) Usage() (size, free int64) { return e.db.Usage() }

// ReleasePages takes the state's file out of the process's resident memory, until it is read again.
func (e *Engine) ReleasePages() { e.db.ReleasePages() }
