package engine

import (
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Tx is a command's access to the state. A command may depend only on its Tx and on its own fields.
type Tx struct {
	kv.Writer
	store   *kv.Tx
	engine  *Engine
	request *Request

	now time.Time
	// leaderTime is what the leader's clock showed. It is before now if the cluster's time is ahead.
	leaderTime time.Time

	changes    []feed.Change   // from Emit
	denial     error           // from Deny
	unfinished []byte          // from Defer
	spent      map[*Budget]int // from Spend
}

// Now returns the time of the commit. It stands still if a leader's clock is behind an earlier leader's,
// and runs backwards only at a Rewind.
func (tx *Tx) Now() time.Time { return tx.now }

// Author returns the name of the caller.
func (tx *Tx) Author() string { return tx.request.Author }

// Caller returns who has sent the command. That is known only if the command is a CallerChecker.
func (tx *Tx) Caller() access.Caller {
	if tx.request.Caller == nil {
		return access.Caller{}
	}
	return *tx.request.Caller
}

// Deny makes the command answer with a *fault.Error and still keep its writes, such as the count of a
// failed sign-in. It returns nil, which the command should return as its error.
func (tx *Tx) Deny(err error) error {
	tx.denial = err
	return nil
}

// Emit adds a change to the feed, in the same commit as the command's writes.
func (tx *Tx) Emit(change feed.Change) { tx.changes = append(tx.changes, change) }

// Try runs fn. If fn fails, Try undoes the writes and the changes that fn has made.
func (tx *Tx) Try(fn func() error) error {
	emitted := len(tx.changes)
	_, err := tx.store.Try(fn)
	if err != nil {
		tx.changes = tx.changes[:emitted]
	}
	return err
}
