package peer

import (
	"net"
	"sync"
)

// inbox is a net.Listener for the incoming connections of one purpose. The Network delivers each connection to its
// inbox after the exchange of greetings.
type inbox struct {
	addr    net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

func newInbox(addr net.Addr) *inbox {
	return &inbox{addr: addr, conns: make(chan net.Conn), closed: make(chan struct{})}
}

// deliver waits until Accept has taken conn. It returns false if the inbox is closed first.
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

// track registers conn to be closed by Network.Close, so that no goroutine stays blocked on the connection. If the
// network is already closed, track closes conn at once. The caller must use the returned connection in place of conn.
func (n *Network) track(conn net.Conn) net.Conn {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.openConns == nil {
		conn.Close()
	} else {
		n.openConns[conn] = true
	}
	return &trackedConn{Conn: conn, network: n}
}

// trackedConn is a connection that removes itself from its network's open connections when it is closed.
type trackedConn struct {
	net.Conn
	network *Network
}

func (c *trackedConn) Close() error {
	c.network.mu.Lock()
	delete(c.network.openConns, c.Conn)
	c.network.mu.Unlock()
	return c.Conn.Close()
}
