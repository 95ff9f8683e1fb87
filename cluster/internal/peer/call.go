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
	// ErrNoEffect means that a call certainly had no effect, so it is safe to retry. Either the request did not reach
	// the member, or the member could not handle it at that moment.
	ErrNoEffect = errors.New("the call had no effect")
	// ErrUncertain means that a call may or may not have had its effect.
	ErrUncertain = errors.New("the call got no answer")
)

// Method is a remote procedure that members call on each other, with a request and a response in CBOR. The string is
// the method's name on the wire, and must never change.
type Method[Request, Response any] string

// handler answers one encoded request with an encoded reply.
type handler func(ctx context.Context, request []byte) (reply []byte)

// reply is a method's outcome on the wire. If the handler has failed, the caller gets the first of the three error
// fields that is set.
type reply[Response any] struct {
	Value Response `cbor:"1,keyasint"`
	// Fault is an error that is meant for the user.
	Fault *fault.Error `cbor:"2,keyasint,omitempty"`
	// NoEffect is true if the error is ErrNoEffect.
	NoEffect bool `cbor:"3,keyasint,omitempty"`
	// OtherError is the text of an error that is not a Fault.
	OtherError string `cbor:"4,keyasint,omitempty"`
}

// setError stores a handler's error in the reply.
func (r *reply[Response]) setError(err error) {
	r.Fault = fault.From(err)
	r.NoEffect = errors.Is(err, ErrNoEffect)
	if r.Fault == nil {
		r.OtherError = err.Error()
	}
}

// err returns the error that the caller gets for the reply, or nil.
func (r *reply[Response]) err() error {
	switch {
	case r.Fault != nil:
		return r.Fault
	case r.NoEffect:
		return ErrNoEffect
	case r.OtherError != "":
		return fmt.Errorf("%w: %s", ErrUncertain, r.OtherError)
	}
	return nil
}

// Handle registers fn as the network's handler of the method. It must be called before Serve. If fn returns
// a *fault.Error or ErrNoEffect, the caller gets that error. For any other error, the caller gets ErrUncertain.
func (m Method[Request, Response]) Handle(n *Network, fn func(context.Context, Request) (Response, error)) {
	n.handlers[string(m)] = func(ctx context.Context, body []byte) []byte {
		var request Request
		var answer reply[Response]
		err := codec.Decode(body, &request)
		if err == nil {
			answer.Value, err = fn(ctx, request)
		}
		if err != nil {
			answer.setError(err)
		}
		return codec.Encode(answer)
	}
}

// Serve starts to answer calls in the background, with the handlers that have been registered.
func (n *Network) Serve() { go n.callConns.serve(n.serveCalls) }

// serveCalls answers the calls on one connection, each in a goroutine of its own. The first message names the method,
// and every later message is a request. If this release does not know the method, every reply is empty.
func (n *Network) serveCalls(conn net.Conn) {
	defer conn.Close()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()

	messages := newMessageConn(conn)
	_, name, err := messages.receive()
	if err != nil {
		return
	}
	handle := n.handlers[string(name)]
	for {
		id, request, err := messages.receive()
		if err != nil {
			return
		}
		if handle == nil {
			messages.send(id, nil)
			continue
		}
		go func() {
			answer := handle(ctx, request)
			messages.send(id, answer)
		}()
	}
}

// Call calls the method on the member with the given id. Its error is a *fault.Error, ErrNoEffect or ErrUncertain.
func (m Method[Request, Response]) Call(
	ctx context.Context, n *Network, server string, request Request,
) (Response, error) {
	var answer reply[Response]
	client := n.clientFor(route{server: server, method: string(m)})
	body, err := client.call(ctx, codec.Encode(request))
	if err != nil {
		return answer.Value, err
	}
	if len(body) == 0 {
		err := fault.New(fault.Unavailable, "a member runs a release that cannot do this (%s): upgrade it", m)
		return answer.Value, err
	}
	if err := codec.Decode(body, &answer); err != nil {
		return answer.Value, fmt.Errorf("%w that can be read", ErrUncertain)
	}
	return answer.Value, answer.err()
}
