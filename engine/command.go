package engine

import (
	"reflect"
	"slices"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Command is a change of the state with a result of type R. Both are encoded with numbered fields.
type Command[R any] interface {
	// Op names the command in the log. It never changes.
	Op() string
	// Needs returns the scope that a caller must hold.
	Needs() access.Scope
	// Validate refuses what is wrong whatever the state. It runs once, before the command is logged.
	Validate() error
	// Apply makes the change, on every node and at every replay, so it must depend on nothing but the
	// command and tx. A *fault.Error undoes its writes; any other error stops the node.
	Apply(tx *Tx) (R, error)
}

// None is the result of a command that has nothing to tell.
type None = struct{}

// Set assigns an optional field of a command, unless that is nil.
func Set[T any](field, given *T) {
	if given != nil {
		*field = *given
	}
}

// Deletion is implemented by the commands that are still accepted when a disk is nearly full.
type Deletion interface{ Deletes() }

// CallerChecker is implemented by the commands whose permissions depend on the state, and which
// therefore call Tx.Caller.
type CallerChecker interface{ ChecksCaller() }

// Handler lets an engine run one type of command.
type Handler struct {
	op string
	// command and result are the types that the log and the remembered outcomes hold.
	command, result reflect.Type

	run  func(tx *Tx, body []byte) (result any, _ error)
	next func(r kv.Reader, now, since time.Time) (*Request, Instant) // nil unless it is a chore

	// redater is all that a Handler from Redate has.
	redater *redater
}

// Handle returns the Handler of the command type C.
func Handle[C Command[R], R any]() Handler {
	var zero C
	run := func(tx *Tx, body []byte) (any, error) {
		var command C
		if err := codec.Decode(body, &command); err != nil {
			return nil, err
		}
		return command.Apply(tx)
	}
	return Handler{op: zero.Op(), command: reflect.TypeFor[C](), result: reflect.TypeFor[R](), run: run}
}

// Request is a command as the log holds it.
type Request struct {
	// Format is the oldest format in which the command can be applied.
	Format int    `cbor:"1,keyasint"`
	Op     string `cbor:"2,keyasint"`
	Body   []byte `cbor:"3,keyasint"`
	Author string `cbor:"4,keyasint,omitempty"`
	// Once, if set, makes a repeat of the request return the first result.
	Once *Once `cbor:"5,keyasint,omitempty"`
	// Caller is set for a CallerChecker.
	Caller *access.Caller `cbor:"6,keyasint,omitempty"`
	// Premise, if set, is what the sender's permissions rest on. It spares a write the read barrier
	// that would otherwise be needed to see a token that has just been revoked.
	Premise *kv.Witness `cbor:"7,keyasint,omitempty"`
	// Inner are the commands in a Transaction.
	Inner []string `cbor:"8,keyasint,omitempty"`
}

// Ops returns every command that it takes to apply the request.
func (r Request) Ops() []string { return append([]string{r.Op}, r.Inner...) }

// NewRequest encodes a command.
func NewRequest[R any](command Command[R], author string) Request {
	return Request{Format: formatOf(command), Op: command.Op(), Body: codec.Encode(command), Author: author}
}

// RequestFrom encodes a command that a caller sent.
func RequestFrom[R any](caller access.Caller, command Command[R]) Request {
	request := NewRequest(command, caller.Author())
	if _, checks := command.(CallerChecker); checks {
		request.Caller = &caller
	}
	for _, step := range stepsOf(command) {
		if !slices.Contains(request.Inner, step.Op) {
			request.Inner = append(request.Inner, step.Op)
		}
	}
	return request
}

// Result is the outcome of a Request.
type Result struct {
	// Cursor covers the command's writes, and all that it read.
	Cursor feed.Cursor  `cbor:"1,keyasint"`
	Value  []byte       `cbor:"2,keyasint,omitempty"`
	Err    *fault.Error `cbor:"3,keyasint,omitempty"`
	// Stale is set if the request was not run, because its Premise no longer holds.
	Stale bool `cbor:"4,keyasint,omitempty"`
	// Unfinished, if set, is a key that is there until a chore has finished the command.
	Unfinished []byte `cbor:"5,keyasint,omitempty"`
}

// ValueOf returns what the command's Apply returned.
func ValueOf[R any](result Result) (value R, err error) {
	if result.Err != nil {
		return value, result.Err
	}
	err = codec.Decode(result.Value, &value)
	return value, err
}

// Entry is one entry of the log: the requests that were waiting when the leader wrote it.
type Entry struct {
	// Index is the entry's place in the log, which the log itself keeps.
	Index uint64 `cbor:"-"`
	// UnixMilli is the leader's time.
	UnixMilli int64     `cbor:"1,keyasint"`
	Requests  []Request `cbor:"2,keyasint,omitempty"`
}

// Tx is all that a command may depend on and do.
type Tx struct {
	kv.Writer
	store  *kv.Tx
	engine *Engine
	now    time.Time
	// leaderTime is what the leader's clock showed. It is before now if the cluster's time is ahead.
	leaderTime time.Time
	request    *Request
	changes    []feed.Change
	denial     error
	unfinished []byte
	spent      map[*Budget]int
}

// Now returns the time of the commit. It stands still if a leader's clock is behind an earlier leader's,
// and runs backwards only at a Rewind.
func (tx *Tx) Now() time.Time { return tx.now }

// Author returns the name of the caller.
func (tx *Tx) Author() string { return tx.request.Author }

// Caller returns who sent a command that is a CallerChecker.
func (tx *Tx) Caller() access.Caller {
	if tx.request.Caller == nil {
		return access.Caller{}
	}
	return *tx.request.Caller
}

// Deny has the command answer with a *fault.Error, and still keep its writes, such as the count of a
// failed attempt. It returns nil, for the command to return.
func (tx *Tx) Deny(err error) error {
	tx.denial = err
	return nil
}

// Emit adds a change to the feed.
func (tx *Tx) Emit(change feed.Change) { tx.changes = append(tx.changes, change) }

// Try runs fn, and undoes its writes and changes if it fails.
func (tx *Tx) Try(fn func() error) error {
	emitted := len(tx.changes)
	_, err := tx.store.Try(fn)
	if err != nil {
		tx.changes = tx.changes[:emitted]
	}
	return err
}
