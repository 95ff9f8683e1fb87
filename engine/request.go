package engine

import (
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Request is a command as the log holds it.
type Request struct {
	// Format is the oldest format in which the command can be applied.
	Format int `cbor:"1,keyasint"`
	// Op names the command, and Body is the encoded command.
	Op   string `cbor:"2,keyasint"`
	Body []byte `cbor:"3,keyasint"`
	// Author is the name under which the command's changes are recorded.
	Author string `cbor:"4,keyasint,omitempty"`
	// Once, if set, makes a repeat of the request return the first result.
	Once *Once `cbor:"5,keyasint,omitempty"`
	// Caller is who has sent the command. It is nil unless the command is a CallerChecker.
	Caller *access.Caller `cbor:"6,keyasint,omitempty"`
	// Premise, if set, is a precondition: the records from which the sending node has worked out the caller's
	// permissions. If one of them has changed, the command does not run. A write thus notices a token that
	// has just been revoked, without asking the leader first.
	Premise *kv.Witness `cbor:"7,keyasint,omitempty"`
	// Inner names the commands in a Transaction.
	Inner []string `cbor:"8,keyasint,omitempty"`
}

// Ops returns the name of every command that a node must know to apply the request.
func (r Request) Ops() []string { return append([]string{r.Op}, r.Inner...) }

// NewRequest encodes a command.
func NewRequest[R any](command Command[R], author string) Request {
	return Request{Format: formatOf(command), Op: command.Op(), Body: codec.Encode(command), Author: author}
}

// RequestFrom encodes a command that a caller has sent.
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
	// Cursor is a place in the feed that covers the command's writes, and all that the command has read.
	Cursor feed.Cursor `cbor:"1,keyasint"`
	// Value is what Apply has returned, encoded. If the command has failed, Value is nil and Err says why.
	Value []byte       `cbor:"2,keyasint,omitempty"`
	Err   *fault.Error `cbor:"3,keyasint,omitempty"`
	// Stale is true if the command has not run, because the request's Premise no longer holds.
	Stale bool `cbor:"4,keyasint,omitempty"`
	// Unfinished is nil unless the command has left work to a chore. It is the key that the chore deletes when done.
	Unfinished []byte `cbor:"5,keyasint,omitempty"`
}

// ValueOf returns what the command's Apply has returned.
func ValueOf[R any](result Result) (value R, err error) {
	if result.Err != nil {
		return value, result.Err
	}
	err = codec.Decode(result.Value, &value)
	return value, err
}

// Entry is one entry of the Raft log. It holds the requests that were waiting when the leader wrote it.
type Entry struct {
	// Index is the entry's place in the log. It is not encoded, because the log itself stores it.
	Index uint64 `cbor:"-"`
	// UnixMilli is the leader's time.
	UnixMilli int64     `cbor:"1,keyasint"`
	Requests  []Request `cbor:"2,keyasint,omitempty"`
}
