package testcluster

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
)

// link is one direction between two nodes: the connections that one node dials to the other's Raft address.
type link struct {
	from *Node
	to   string
}

// network can cut the links between nodes.
type network struct {
	mu    sync.Mutex
	cut   []link
	conns map[link][]net.Conn
}

// dialer returns a node's dial function, which refuses a link that is cut and records the connections that it makes.
func (w *network) dialer(from *Node) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, protocol, address string) (net.Conn, error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		dialed := link{from, address}
		if slices.Contains(w.cut, dialed) {
			return nil, errors.New("the link is cut")
		}
		var dialer net.Dialer
		conn, err := dialer.DialContext(ctx, protocol, address)
		if err != nil {
			return nil, err
		}
		if w.conns == nil {
			w.conns = map[link][]net.Conn{}
		}
		w.conns[dialed] = append(w.conns[dialed], conn)
		return conn, nil
	}
}

// Cut keeps the first node from dialing the second, and closes the connections that it has already dialed.
// Connections in the other direction are not affected.
func (c *Cluster) Cut(from, to *Node) {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	severed := link{from, to.Raft}
	c.network.cut = append(c.network.cut, severed)
	for _, conn := range c.network.conns[severed] {
		conn.Close()
	}
}

// Isolate cuts a group of nodes off from all other nodes, in both directions.
func (c *Cluster) Isolate(group ...*Node) {
	for _, other := range c.Nodes {
		for _, n := range group {
			if !slices.Contains(group, other) {
				c.Cut(n, other)
				c.Cut(other, n)
			}
		}
	}
}

// Heal restores every link that was cut.
func (c *Cluster) Heal() {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	c.network.cut = nil
}
