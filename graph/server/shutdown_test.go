package server_test

import (
	"context"
	"errors"
	"io"
	"testing"

	"github.com/graft/graft/engine/fault"
)

const (
	stopping = "this node is shutting down: try another node"
	resume   = "this node is shutting down: resume on another node, after the last cursor"
	waiting  = `mutation { act(how: "wait") }`
)

func TestShutdown(t *testing.T) {
	f := start(t)
	stream, _ := f.openStream(idle, opening+next(one))
	silent, listener, writer := f.dial(nil), f.connect(), f.connect()
	listener.send(subscribeMessage("1", idle))
	listener.expect(message("next", "1", one))
	writer.send(subscribeMessage("1", waiting))
	posted := make(chan reply, 1)
	go func() { posted <- f.post(query(waiting)) }()
	eventually(t, f.resolver.Waiting.Load, 4)

	stopped := make(chan error, 1)
	go func() { stopped <- f.server.Shutdown(t.Context()) }()

	rest, err := io.ReadAll(stream)
	equal(t, err, nil)
	equal(t, string(rest), next(failure(fault.Unavailable, resume))+complete)
	silent.expect("closed 1001 " + stopping)
	listener.expect(message("error", "1", problems(fault.Unavailable, resume)), "closed 1001 "+stopping)
	f.post(typename).is(t, 503, failure(fault.Unavailable, stopping))
	writer.send(subscribeMessage("2", waiting))
	writer.expect(message("error", "2", problems(fault.Unavailable, stopping)))
	equal(t, len(stopped), 0)

	close(f.resolver.Release)
	(<-posted).is(t, 200, `{"data":{"act":"done"}}`)
	writer.expect(message("next", "1", `{"data":{"act":"done"}}`), completeMessage("1"), "closed 1001 "+stopping)
	equal(t, <-stopped, nil)
	equal(t, f.logged.all(), nil)
}

func TestShutdownOutOfTime(t *testing.T) {
	f := start(t)
	socket := f.connect()
	socket.send(subscribeMessage("1", waiting))
	eventually(t, f.resolver.Waiting.Load, 1)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	equal(t, errors.Is(f.server.Shutdown(ctx), context.Canceled), true)
	socket.expect("dropped")
	equal(t, f.server.Shutdown(t.Context()), nil)
}
