package peer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
)

// route is one method of one member. Each route has its own connection, so that large writes do not delay reads.
type route struct{ server, method string }

// client makes the calls of one route over one connection, any number of them at a time.
type client struct {
	ready    chan struct{} // closed when the dial has succeeded or failed
	messages *messageConn  // nil until the dial has succeeded

	mu      sync.Mutex
	lastID  uint64                 // of the newest call; ids start at 1
	pending map[uint64]chan []byte // by id, the calls that wait for their reply
	// retired, if set, is the reason why the client accepts no more calls. The connection of a retired client is closed
	// when its last pending call has ended.
	retired error
}

var errAbandoned = errors.New("an earlier call got no answer")

// clientFor returns the route's client. If there is none, or it has retired, clientFor starts a new one.
func (n *Network) clientFor(r route) *client {
	n.clientsMu.Lock()
	defer n.clientsMu.Unlock()
	if c := n.clients[r]; c != nil && c.usable() {
		return c
	}

	c := &client{ready: make(chan struct{}), pending: map[uint64]chan []byte{}}
	n.clients[r] = c
	dial := func() (net.Conn, error) { return n.dial(context.Background(), r.server, forCalls) }
	go c.run(dial, r.method)
	return c
}

func (c *client) usable() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.retired == nil
}

// run connects, sends the method's name, and delivers the replies until the connection ends.
func (c *client) run(dial func() (net.Conn, error), method string) {
	conn, err := dial()
	if err != nil {
		c.fail(err)
		close(c.ready)
		return
	}
	c.messages = newMessageConn(conn)
	c.messages.send(0, []byte(method))
	close(c.ready)

	for {
		id, answer, err := c.messages.receive()
		if err != nil {
			c.fail(err)
			return
		}
		c.deliver(id, answer)
	}
}

// deliver passes a reply to the call that waits for it, unless that call has been abandoned.
func (c *client) deliver(id uint64, answer []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if waiter, ok := c.pending[id]; ok {
		delete(c.pending, id)
		waiter <- answer
	}
	c.closeIfDrained()
}

// abandon forgets a call whose caller has stopped waiting, and retires the client.
func (c *client) abandon(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.pending, id)
	c.retire(errAbandoned)
}

// fail retires the client after its connection has failed, and tells every pending call that no reply will come.
func (c *client) fail(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, waiter := range c.pending {
		close(waiter)
	}
	c.pending = nil
	c.retire(err)
}

// retire stops the client from accepting calls. The first reason is kept. The caller must hold mu.
func (c *client) retire(reason error) {
	if c.retired == nil {
		c.retired = reason
	}
	c.closeIfDrained()
}

// closeIfDrained closes the connection if the client has retired and no call is pending. The caller must hold mu.
func (c *client) closeIfDrained() {
	if c.retired != nil && len(c.pending) == 0 && c.messages != nil {
		go c.messages.conn.Close() // in the background, because TLS can block while it sends its closing alert
	}
}

// register allocates the id of a new call, and the channel for its reply. It fails if the client has retired.
func (c *client) register() (id uint64, waiter chan []byte, _ error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.retired != nil {
		return 0, nil, c.retired
	}
	c.lastID++
	waiter = make(chan []byte, 1)
	c.pending[c.lastID] = waiter
	return c.lastID, waiter, nil
}

// call sends a request and waits for its reply. Without a reply, it returns ErrNoEffect if the request was not sent,
// and ErrUncertain if it may have been.
//
// If ctx ends while the call waits for its reply, the client retires, and later calls use a new connection. That is
// because a network that drops packets looks just like a slow member. Closing the connection also cancels the member's
// work on the abandoned call.
func (c *client) call(ctx context.Context, request []byte) ([]byte, error) {
	select {
	case <-c.ready:
	case <-ctx.Done():
	}
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoEffect, err)
	}
	id, waiter, err := c.register()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoEffect, err)
	}

	c.messages.send(id, request)
	select {
	case answer, answered := <-waiter:
		if !answered {
			return nil, fmt.Errorf("%w: the connection was lost", ErrUncertain)
		}
		return answer, nil
	case <-ctx.Done():
		c.abandon(id)
		return nil, fmt.Errorf("%w: %w", ErrUncertain, ctx.Err())
	}
}
