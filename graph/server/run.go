package server

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/document"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
)

// call is one operation as a transport hands it over.
type call struct {
	caller  Caller
	options Options
	header  http.Header
	request wire.Request
	started time.Time
	// memory has been charged with the request. The transport closes it once the last response is sent.
	memory *memory.Account
	// admit, if set, is told the kind of a valid operation, and may refuse to carry it.
	admit func(ast.Operation) *fault.Error
	// emit sends one event of a subscription, and blocks while the client is behind. If it cannot,
	// it cancels the operation's context.
	emit func(wire.Response)
}

// invalidOperation is what Observe is told in place of a kind of operation.
const invalidOperation = "invalid"

// run takes an operation from its text to its end, and returns its last response: the result of a
// query or mutation, the errors that stopped it, or an empty one if a subscription just ended.
func (s *Server) run(ctx context.Context, c call) (last wire.Response) {
	kind, firstCode := invalidOperation, fault.Code("")
	defer func() {
		if thrown := recover(); thrown != nil {
			last = wire.Failure(s.presenter.Panic(ctx, thrown))
		}
		s.observe(kind, cmp.Or(firstCode, last.Code()), time.Since(c.started))
	}()

	if refusal := s.recall(&c.request); refusal != nil {
		return wire.Failure(refusal)
	}
	if c.options.IdempotencyKey != "" {
		c.options.Digest = c.request.Digest()
	}
	ctx = memory.With(ctx, c.memory)
	if err := c.memory.Charge(document.ParsedBytes(c.request.Query)); err != nil {
		return wire.Failure(fault.From(err))
	}
	operation, errs := s.prepare(ctx, c)
	if operation.Definition != nil {
		kind = string(operation.Definition.Operation)
	}
	if errs != nil {
		return wire.Response{Errors: errs}
	}
	c.memory.Refund(document.ParsedBytes(c.request.Query))
	if err := c.memory.Charge(operation.Bytes + operation.RepeatedBytes); err != nil {
		return wire.Failure(fault.From(err))
	}
	if c.admit != nil {
		if refusal := c.admit(operation.Definition.Operation); refusal != nil {
			return wire.Failure(refusal)
		}
	}
	if operation.Definition.Operation != ast.Subscription {
		return s.answer(ctx, c, operation)
	}
	return s.subscribe(ctx, c, operation, func(event wire.Response) {
		firstCode = cmp.Or(firstCode, event.Code())
		c.emit(event)
	})
}

var errNoToken = fault.From(access.ErrNoToken)

func (s *Server) answer(ctx context.Context, c call, operation prepared) wire.Response {
	inner, state, err := c.caller.Begin(ctx, operation.Definition.Operation, c.options)
	if err != nil {
		return wire.Failure(s.presenter.Fault(ctx, err))
	}
	response := operation.Start(inner, operation.Operation, c.header)()
	if err := c.memory.Err(); err != nil { // the response has gaps
		return wire.Failure(fault.From(err))
	}
	c.memory.Keep(cap(response.Data))
	if response.Empty() { // cancelled before it began
		return wire.Failure(s.presenter.Fault(inner, inner.Err()))
	}
	response.Cursor = state.Cursor()
	return response
}

func (s *Server) subscribe(client context.Context, c call, operation prepared, emit func(wire.Response)) wire.Response {
	ctx, cancel := context.WithCancel(client)
	defer cancel()
	defer context.AfterFunc(s.stopping, cancel)()

	last := s.stream(ctx, c, operation, emit)
	switch {
	case client.Err() != nil:
		return wire.Response{}
	case s.stopping.Err() != nil:
		return wire.Failure(errStreamCutOff)
	default:
		return last
	}
}

func (s *Server) stream(ctx context.Context, c call, operation prepared, emit func(wire.Response)) wire.Response {
	leave, err := s.memory.Park()
	if err != nil {
		return wire.Failure(fault.From(err))
	}
	defer leave()
	c.memory.BePatient()
	requestBytes := c.memory.Charged()
	c.memory.Keep(requestBytes)

	inner, state, err := c.caller.Begin(ctx, operation.Definition.Operation, c.options)
	if err != nil {
		return wire.Failure(s.presenter.Fault(ctx, err))
	}
	next := operation.Start(inner, operation.Operation, c.header)
	response := next()
	// An event that was resolved during a cancellation, or without memory, may lack fields. It is held back, so
	// that the client resumes before it.
	for ; response.Data != nil && inner.Err() == nil && c.memory.Err() == nil; response = next() {
		c.memory.Keep(requestBytes + cap(response.Data))
		emit(response)
		c.memory.Keep(requestBytes)
	}
	if err := c.memory.Err(); err != nil {
		return wire.Failure(fault.From(err))
	}
	if response.Data == nil && !response.Empty() {
		return response
	}
	if err := state.Err(); err != nil {
		return wire.Failure(s.presenter.Fault(inner, err))
	}
	return wire.Response{}
}

// authenticate returns the caller, or else what to tell the client.
func (s *Server) authenticate(ctx context.Context, credentials access.Credentials) (caller Caller, refusal *fault.Error) {
	defer func() {
		if thrown := recover(); thrown != nil {
			refusal = s.presenter.Panic(ctx, thrown)
		}
	}()
	caller, err := s.backend.Authenticate(ctx, credentials)
	if err != nil {
		return nil, s.presenter.Fault(ctx, err)
	}
	return caller, nil
}

// reject accounts for a request that never reaches run, and returns its response.
func (s *Server) reject(refusal *fault.Error, started time.Time) wire.Response {
	s.observe(invalidOperation, refusal.Code, time.Since(started))
	return wire.Failure(refusal)
}
