package cluster

import (
	"context"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

const maxCommandBytes = 16 << 20

// ErrTooLarge is the error for a command that is too large for any cluster. A full disk gives the same error
// code, but a command that was refused for a full disk may succeed later.
var ErrTooLarge = fault.New(fault.LimitExceeded, "one write may have %d MiB: send it in parts", maxCommandBytes>>20)

// Write commits a command for the session's caller, and returns its result. The session's later reads see
// the change.
func Write[R any](ctx context.Context, s *Session, command engine.Command[R]) (R, error) {
	return write(ctx, s, command, s.nextWriteID())
}

// write is Write with a given id, which makes the command take effect only once.
func write[R any](ctx context.Context, s *Session, command engine.Command[R], id *engine.Once) (R, error) {
	var none R
	if err := s.Memory().Err(); err != nil {
		return none, err // The request is out of memory, so it could not return the write's result.
	}

	result, err := authorizeAndSend(ctx, s, command, id)
	if err != nil {
		return none, err
	}
	if result.Unfinished != nil {
		result.Cursor, err = s.node.barrier.awaitFinish(ctx, result)
		if err != nil {
			return none, err
		}
	}

	const copies = 2 // The result is in memory both encoded and decoded.
	if err := s.Hold(copies * len(result.Value)); err != nil {
		return none, err
	}
	s.noteWrite(result.Cursor)
	return engine.ValueOf[R](result)
}

// authorizeAndSend is the permission check of every write. It tries with the cached permissions. If the state
// machine says that they are stale, it refreshes them and tries once more.
func authorizeAndSend[R any](
	ctx context.Context, s *Session, command engine.Command[R], id *engine.Once,
) (engine.Result, error) {
	// The first try needs no read barrier. It carries a witness, which is a hash of the records that the cached
	// permissions came from, and the state machine runs the command only if those records are unchanged.
	cached := s.auth.Load()
	if !cached.expired(s.Now()) && engine.Permit(cached.caller, command) == nil {
		result, err := send(ctx, s, command, id, cached.witness)
		if err != nil || !result.Stale {
			return result, err
		}
	}

	// The cached permissions are stale, expired or not enough. Catch up before refusing the caller.
	if err := s.AuthorizeLatest(ctx, access.Nothing); err != nil {
		return engine.Result{}, err
	}
	if err := engine.Permit(s.Caller(), command); err != nil {
		return engine.Result{}, err
	}
	return send(ctx, s, command, id, nil)
}

// send validates a command, and has the leader commit it. If witness is not nil and no longer holds, the state
// machine does not run the command, and the result is Stale.
func send[R any](
	ctx context.Context, s *Session, command engine.Command[R], id *engine.Once, witness *kv.Witness,
) (engine.Result, error) {
	request, err := newRequest(s, command)
	if err != nil {
		return engine.Result{}, err
	}
	request.Once = id
	request.Premise = witness
	s.Memory().DoneDecoding()

	result, err := s.node.leader.propose(ctx, request, !engine.IsAllowedOnFullDisk(command))
	if err == nil || fault.CodeOf(err) == fault.OutcomeUnknown {
		s.Memory().NoteWrite()
	}
	return result, err
}

// newRequest validates a command, and encodes it as a request from the session's caller.
func newRequest[R any](s *Session, command engine.Command[R]) (engine.Request, error) {
	if err := command.Validate(); err != nil {
		return engine.Request{}, err
	}
	request := engine.RequestFrom(s.Caller(), command)
	if len(request.Body) > maxCommandBytes {
		return request, ErrTooLarge
	}
	return request, nil
}

// noteWrite makes the session's later reads wait for the commit of a write. They need no read barrier, because a
// node that has applied this commit has also applied every write that was acknowledged earlier.
func (s *Session) noteWrite(commit feed.Cursor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.caughtUp = true
	s.catchUpErr = nil
	if s.minCursor.Before(commit) {
		s.minCursor = commit
	}
}

// Rehearse is a dry run of Write. It returns what Write would return now, and changes nothing.
func Rehearse[R any](ctx context.Context, s *Session, command engine.Command[R]) (R, error) {
	var none R
	if _, err := s.Authorize(ctx, command.Needs()); err != nil {
		return none, err
	}
	if err := engine.Permit(s.Caller(), command); err != nil { // each step of a transaction needs its own scope
		return none, err
	}
	request, err := newRequest(s, command)
	if err != nil {
		return none, err
	}

	result, err := s.node.engine.Rehearse(request, s.Now())
	if err != nil {
		return none, err
	}
	return engine.ValueOf[R](result)
}
