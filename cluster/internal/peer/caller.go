package peer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
)

// route is one method of one member. Each has a connection of its own, so that large writes do not hold up reads.
type route struct{ server, method string }

// caller makes the calls of a route, any number at a time.
type caller struct {
	// ready is closed once the connection has been made, or has failed.
	ready chan struct{}
	line  *line

	mu      sync.Mutex
	last    uint64
	waiting map[uint64]chan []byte
	// retired says why it takes no more calls. Its connection is closed behind the last that it has.
	retired error
}

var errAbandoned = errors.New("an earlier call got no answer")

// callerFor returns the route's caller, or a new one if that has retired.
func (n *Network) callerFor(r route) *caller {
	n.callersMu.Lock()
	defer n.callersMu.Unlock()
	if c := n.callers[r]; c != nil && c.usable() {
		return c
	}
	c := &caller{ready: make(chan struct{}), waiting: map[uint64]chan []byte{}}
	n.callers[r] = c
	go c.run(func() (net.Conn, error) { return n.dial(context.Background(), r.server, forCalls) }, r.method)
	return c
}

func (c *caller) usable() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.retired == nil
}

// run connects, names the method, and hands out the answers until the connection ends.
func (c *caller) run(dial func() (net.Conn, error), method string) {
	conn, err := dial()
	if err != nil {
		c.settle(0, nil, err)
		close(c.ready)
		return
	}
	c.line = newLine(conn)
	c.line.send(0, []byte(method))
	close(c.ready)
	for err == nil {
		var number uint64
		var answer []byte
		if number, answer, err = c.line.receive(); err == nil {
			c.settle(number, answer, nil)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, waiter := range c.waiting {
		close(waiter)
	}
	c.waiting = nil
	c.retire(err)
}

// settle ends a call, with its answer or with a reason to retire.
func (c *caller) settle(number uint64, answer []byte, reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if waiter, known := c.waiting[number]; known {
		delete(c.waiting, number)
		waiter <- answer
	}
	c.retire(reason)
}

// retire needs mu. With no reason, it only closes a retired connection that has become idle.
func (c *caller) retire(reason error) {
	if c.retired == nil {
		c.retired = reason
	}
	if c.retired != nil && len(c.waiting) == 0 && c.line != nil {
		go c.line.conn.Close() // TLS may wait to say so
	}
}

// call returns ErrUndone or ErrUncertain if there is no answer. Whoever gives up retires the caller, since a
// network that drops packets looks just like a slow member; closing the connection also ends the member's work.
func (c *caller) call(ctx context.Context, request []byte) ([]byte, error) {
	select {
	case <-c.ready:
	case <-ctx.Done():
	}
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUndone, err)
	}
	c.mu.Lock()
	if err := c.retired; err != nil {
		c.mu.Unlock()
		return nil, fmt.Errorf("%w: %w", ErrUndone, err)
	}
	c.last++
	number, waiter := c.last, make(chan []byte, 1)
	c.waiting[number] = waiter
	c.mu.Unlock()

	c.line.send(number, request)
	select {
	case answer, answered := <-waiter:
		if !answered {
			return nil, fmt.Errorf("%w: the connection was lost", ErrUncertain)
		}
		return answer, nil
	case <-ctx.Done():
		c.settle(number, nil, errAbandoned)
		return nil, fmt.Errorf("%w: %w", ErrUncertain, ctx.Err())
	}
}
