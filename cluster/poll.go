package cluster

import (
	"context"

	"github.com/graft/graft/engine"
)

// Poll is one write of a session that may be sent any number of times, or never, until it has an effect.
// However many tries it takes, the session's other writes keep their places under an Idempotency-Key.
type Poll[R any] struct {
	session *Session
	// next identifies the next try. It is nil without an Idempotency-Key.
	next *engine.Once
}

// NewPoll starts a Poll.
func NewPoll[R any](s *Session) *Poll[R] {
	p := &Poll[R]{session: s}
	if s.options.IdempotencyKey != "" {
		p.next = s.once()
		p.next.Step <<= 32
	}
	return p
}

// Repeatable reports whether the request may come again under an Idempotency-Key.
func (p *Poll[R]) Repeatable() bool { return p.next != nil }

// Repeats reports whether this node knows that the next try will get the outcome of an earlier request.
func (p *Poll[R]) Repeats() bool {
	return p.session.node.engine.Remembers(engine.Request{Once: p.next})
}

// Write is the package's Write for the next try.
func (p *Poll[R]) Write(ctx context.Context, command engine.Command[R]) (R, error) {
	if p.next == nil {
		return Write(ctx, p.session, command)
	}
	once := *p.next
	p.next.Step++
	return write(ctx, p.session, command, &once)
}
