package engine

import (
	"fmt"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Check returns an error unless this release can apply a request.
func (e *Engine) Check(request Request) error {
	for _, op := range request.Ops() {
		if _, ok := e.handlers[op]; !ok || request.Format > Format {
			return fmt.Errorf("this release does not know the command %s in format %d: upgrade Graft",
				op, request.Format)
		}
	}
	return nil
}

// Apply applies log entries in order, and returns the results of each entry's requests. It skips the entries that
// it has already applied. After an error the node must stop, or its state would differ from the other nodes'.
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

	if err := e.updatePosition(); err != nil {
		return nil, err
	}
	e.listeners.notify(changed)
	return results, nil
}

// Rehearse is a dry run: it returns the result that a request would have now, and changes nothing.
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

	// The time of a commit is the leader's, but never earlier than the time of the commit before.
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
		result.Value = codec.Encode(value)
		result.Unfinished = tx.unfinished
	case result.Err == nil: // the error is a defect, and not one for the caller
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
