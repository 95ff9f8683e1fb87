package peer

import (
	"net"
	"sync"
)

// inbox is a listener of connections that have been greeted.
type inbox struct {
	addr    net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

func newInbox(addr net.Addr) *inbox {
	return &inbox{addr: addr, conns: make(chan net.Conn), closed: make(chan struct{})}
}

func (b *inbox) deliver(conn net.Conn) bool {
	select {
	case b.conns <- conn:
		return true
	case <-b.closed:
		return false
	}
}

func (b *inbox) Accept() (net.Conn, error) {
	select {
	case conn := <-b.conns:
		return conn, nil
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

// serve hands each connection to a goroutine of its own, until the inbox is closed.
func (b *inbox) serve(handle func(net.Conn)) {
	for {
		conn, err := b.Accept()
		if err != nil {
			return
		}
		go handle(conn)
	}
}

func (b *inbox) Addr() net.Addr { return b.addr }

func (b *inbox) Close() error {
	b.closing.Do(func() { close(b.closed) })
	return nil
}

// track has the network close conn when it is closed, so that nothing stays blocked on it.
func (n *Network) track(conn net.Conn) net.Conn {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.open == nil {
		conn.Close()
	} else {
		n.open[conn] = true
	}
	return &trackedConn{Conn: conn, network: n}
}

type trackedConn struct {
	net.Conn
	network *Network
}

func (c *trackedConn) Close() error {
	c.network.mu.Lock()
	delete(c.network.open, c.Conn)
	c.network.mu.Unlock()
	return c.Conn.Close()
}
