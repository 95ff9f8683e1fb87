package peer

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/codec"
)

var (
	// ErrUndone means that a call had no effect, and may be made again: it did not get through, or
	// the member could not take it just then.
	ErrUndone = errors.New("the call had no effect")
	// ErrUncertain means that a call may have had its effect.
	ErrUncertain = errors.New("the call got no answer")
)

// Method is a call between members, in CBOR. Its value is its name, which never changes.
type Method[Request, Response any] string

type reply[Response any] struct {
	Value  Response     `cbor:"1,keyasint"`
	Fault  *fault.Error `cbor:"2,keyasint,omitempty"`
	Undone bool         `cbor:"3,keyasint,omitempty"`
	Other  string       `cbor:"4,keyasint,omitempty"`
}

// Handle has n answer the method with fn. The caller gets a *fault.Error or ErrUndone as fn returns
// it, and ErrUncertain for any other error.
func (m Method[Request, Response]) Handle(n *Network, fn func(context.Context, Request) (Response, error)) {
	n.methods[string(m)] = func(ctx context.Context, body []byte) []byte {
		var request Request
		var answer reply[Response]
		err := codec.Decode(body, &request)
		if err == nil {
			answer.Value, err = fn(ctx, request)
		}
		if answer.Fault, answer.Undone = fault.From(err), errors.Is(err, ErrUndone); err != nil && answer.Fault == nil {
			answer.Other = err.Error()
		}
		return codec.Encode(answer)
	}
}

// Serve starts to answer the methods that have been handled.
func (n *Network) Serve() { go n.calls.serve(n.serveCalls) }

// serveCalls answers the method that the first message names. The answer to one that is not known is empty.
func (n *Network) serveCalls(conn net.Conn) {
	defer conn.Close()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	l := newLine(conn)
	_, name, err := l.receive()
	if err != nil {
		return
	}
	for method := n.methods[string(name)]; ; {
		number, request, err := l.receive()
		switch {
		case err != nil:
			return
		case method == nil:
			l.send(number, nil)
		default:
			go func() { l.send(number, method(ctx, request)) }()
		}
	}
}

// Call calls the method on a member.
func (m Method[Request, Response]) Call(ctx context.Context, n *Network, server string, request Request) (Response, error) {
	var answer reply[Response]
	body, err := n.callerFor(route{server, string(m)}).call(ctx, codec.Encode(request))
	switch {
	case err != nil:
	case len(body) == 0:
		err = fault.New(fault.Unavailable, "a member runs a release that cannot do this (%s): upgrade it", m)
	case codec.Decode(body, &answer) != nil:
		err = fmt.Errorf("%w that can be read", ErrUncertain)
	case answer.Fault != nil:
		err = answer.Fault
	case answer.Undone:
		err = ErrUndone
	case answer.Other != "":
		err = fmt.Errorf("%w: %s", ErrUncertain, answer.Other)
	}
	return answer.Value, err
}
