package engine

import (
	"reflect"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Command is a change of the state that has a result of type R. The command and its result are both encoded
// as CBOR with numbered fields.
type Command[R any] interface {
	// Op names the command in the log. It never changes.
	Op() string
	// Needs returns the scope that a caller must hold.
	Needs() access.Scope
	// Validate refuses a command that would be wrong in any state. It runs once, before the command is logged.
	Validate() error
	// Apply makes the change. It runs on every node and at every replay of the log, so it must depend on nothing
	// but the command and tx. If it returns a *fault.Error, its writes are undone. Any other error stops the node.
	Apply(tx *Tx) (R, error)
}

// None is the result of a command that returns nothing.
type None = struct{}

// Set copies an optional value into a field. If the value is nil, the field stays as it is.
func Set[T any](field, given *T) {
	if given != nil {
		*field = *given
	}
}

// FullDiskCommand is implemented by the commands that are still accepted when a disk is nearly full. They
// either free space, or must never be held up, like the revocation of a token.
type FullDiskCommand interface{ AllowedOnFullDisk() }

// IsAllowedOnFullDisk reports whether a command is still accepted when a disk is nearly full.
func IsAllowedOnFullDisk(command any) bool {
	switch command.(type) {
	case FullDiskCommand, Deletion:
		return true
	default:
		return false
	}
}

// CallerChecker is implemented by the commands whose permissions depend on the state, and which
// therefore call Tx.Caller.
type CallerChecker interface{ ChecksCaller() }

// Handler lets an engine run one type of command.
type Handler struct {
	op string
	// command and result are the Go types of the command, which is logged, and of its result, which is remembered.
	command, result reflect.Type
	// run decodes the command and applies it.
	run func(tx *Tx, body []byte) (result any, _ error)
	// next is nil except for a chore. It returns the request that is due, if any, and when the next work is due.
	next func(r kv.Reader, now, since time.Time) (*Request, Instant)
	// redater is nil unless Redate has made the Handler. Such a Handler runs no command, so its other fields are empty.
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
