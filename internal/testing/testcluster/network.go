package testcluster

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
)

// link is the way from a node to a Raft address.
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

func (w *network) dialer(from *Node) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, protocol, address string) (net.Conn, error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		way := link{from, address}
		if slices.Contains(w.cut, way) {
			return nil, errors.New("the link is cut")
		}
		conn, err := (&net.Dialer{}).DialContext(ctx, protocol, address)
		if w.conns == nil {
			w.conns = map[link][]net.Conn{}
		}
		if err == nil {
			w.conns[way] = append(w.conns[way], conn)
		}
		return conn, err
	}
}

// Cut keeps one node from connecting to another, and ends the connections that it has made.
func (c *Cluster) Cut(from, to *Node) {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	way := link{from, to.Raft}
	c.network.cut = append(c.network.cut, way)
	for _, conn := range c.network.conns[way] {
		conn.Close()
	}
}

// Isolate cuts a group of nodes off from all others, both ways.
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

// Heal mends every link.
func (c *Cluster) Heal() {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	c.network.cut = nil
}
