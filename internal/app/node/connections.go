package node

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// connections limits the number of connections to the HTTP port. At the limit, a new connection replaces the
// connection that has been idle for longest, so clients that only hold connections open cannot lock others out.
type connections struct {
	limit int

	mu sync.Mutex
	// open maps every connection to its element of idle, or to nil while the connection serves a request.
	open map[net.Conn]*list.Element
	idle list.List // of net.Conn, the oldest first
}

func newConnections(limit int) *connections {
	return &connections{limit: min(limit, spareDescriptors()), open: map[net.Conn]*list.Element{}}
}

// track is the http.Server's ConnState hook. A connection that becomes a WebSocket is no longer counted here, since
// the memory budget limits WebSockets.
func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, known := c.open[conn]
	if !known && state != http.StateNew { // track has already closed this connection to make room
		return
	}
	c.forget(conn)
	switch state {
	case http.StateNew, http.StateIdle:
		c.open[conn] = c.idle.PushBack(conn)
	case http.StateActive:
		c.open[conn] = nil
	case http.StateHijacked, http.StateClosed:
	}

	if state == http.StateNew && len(c.open) > c.limit {
		oldest := c.idle.Front().Value.(net.Conn) // the new connection itself, if all others are busy
		c.forget(oldest)
		go oldest.Close() // closing a TLS connection can block while it notifies the client
	}
}

// forget stops counting a connection. The caller must hold c.mu.
func (c *connections) forget(conn net.Conn) {
	if place := c.open[conn]; place != nil {
		c.idle.Remove(place)
	}
	delete(c.open, conn)
}

func (c *connections) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.open)
}
