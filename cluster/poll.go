package cluster

import (
	"context"

	"github.com/graft/graft/engine"
)

// Poll is a write that a session may try any number of times until it has an effect, such as a dequeue that
// waits for an item.
//
// Under an Idempotency-Key, a session's writes are numbered, and a repeat of the request must give each write the
// same number. A Poll takes one such number however many tries it needs, so the later writes keep their numbers.
type Poll[R any] struct {
	session *Session
	// next is the id of the next try. It is nil without an Idempotency-Key.
	next *engine.Once
}

// NewPoll starts a Poll.
func NewPoll[R any](s *Session) *Poll[R] {
	p := &Poll[R]{session: s}
	if s.options.IdempotencyKey != "" {
		// The upper half of Step is the write's number in the session. The lower half counts the tries.
		p.next = s.nextWriteID()
		p.next.Step <<= 32
	}
	return p
}

// Repeatable reports whether the request has an Idempotency-Key, and so may be sent again.
func (p *Poll[R]) Repeatable() bool { return p.next != nil }

// Repeats reports whether the next try repeats an earlier request, and so will get the remembered outcome. It looks
// only at this node's copy of the state, which may be behind.
func (p *Poll[R]) Repeats() bool {
	return p.session.node.engine.Remembers(engine.Request{Once: p.next})
}

// Write makes the next try. It works like the function Write.
func (p *Poll[R]) Write(ctx context.Context, command engine.Command[R]) (R, error) {
	if p.next == nil {
		return Write(ctx, p.session, command)
	}
	id := *p.next
	p.next.Step++
	return write(ctx, p.session, command, &id)
}
