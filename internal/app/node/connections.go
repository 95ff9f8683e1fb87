package node

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// connections bounds the connections to the HTTP port. At the limit, a new connection takes the place of the one
// that has been idle for longest, so clients that only keep connections open shut nobody out.
type connections struct {
	most int

	mu sync.Mutex
	// open has every connection, with its place among the idle ones, or nil while it has a request.
	open map[net.Conn]*list.Element
	idle list.List // of net.Conn, the oldest first
}

func newConnections(most int) *connections {
	return &connections{most: min(most, spareDescriptors()), open: map[net.Conn]*list.Element{}}
}

// track is the server's ConnState. A WebSocket stops counting here, since it is parked in the memory budget.
func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, known := c.open[conn]; !known && state != http.StateNew { // it has been closed here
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
	if state == http.StateNew && len(c.open) > c.most {
		oldest := c.idle.Front().Value.(net.Conn) // the new one itself, if all others are busy
		c.forget(oldest)
		go oldest.Close() // TLS may wait to say so
	}
}

// forget needs mu.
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
