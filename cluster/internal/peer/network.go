// Package peer connects the members of a cluster to each other. One port carries Raft, remote calls, copies of the
// state and probes, all under mutual TLS.
//
// Every connection begins with greetings, in which both ends name their cluster and themselves. Traffic therefore never
// reaches another member, or another cluster, that has taken over an address.
//
// Start reading at Network. The outgoing side of a connection is in dial.go, and the remote calls are in call.go.
package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"time"
)

// greetingTimeout limits the time for the TLS handshake and the greetings together.
const greetingTimeout = 5 * time.Second

// Directory tells a Network about this node and its cluster.
type Directory interface {
	// Hello returns how this node introduces itself.
	Hello() Hello
	// Address returns a member's address in the cluster's configuration, or "" if the member is not listed.
	Address(server string) string
	// Replaced is called when this node's cluster turns out to be obsolete: the node has dialed a member of a new
	// cluster, which an operator has recovered from the data of this one.
	Replaced(by Hello)
}

// Dial opens a connection, as net.Dialer's DialContext does.
type Dial = func(ctx context.Context, network, address string) (net.Conn, error)

// Network holds one node's connections to the other members. It is also a net.Listener, which accepts the connections
// that are meant for Raft.
type Network struct {
	*inbox     // the incoming connections for Raft
	callConns  *inbox
	stateConns *inbox

	listener  net.Listener
	dialTCP   Dial
	tls       *tls.Config
	directory Directory
	handlers  map[string]handler // by method name

	clientsMu sync.Mutex
	clients   map[route]*client

	mu sync.Mutex // guards the fields below
	// learned maps member ids to the addresses that greetings and probes have revealed. A learned address is tried
	// before the address in the configuration, because the configured address is out of date if a member has moved.
	learned   map[string]string
	openConns map[net.Conn]bool // nil once the network is closed
}

// New returns a network that accepts connections on listener, and answers probes at once. Closing the network also
// closes listener.
func New(listener net.Listener, dial Dial, secret string, directory Directory) (*Network, error) {
	config, err := tlsConfig(secret)
	if err != nil {
		return nil, err
	}
	n := &Network{
		inbox:      newInbox(listener.Addr()),
		callConns:  newInbox(listener.Addr()),
		stateConns: newInbox(listener.Addr()),
		listener:   listener,
		dialTCP:    dial,
		tls:        config,
		directory:  directory,
		handlers:   map[string]handler{},
		clients:    map[route]*client{},
		learned:    map[string]string{},
		openConns:  map[net.Conn]bool{},
	}
	go n.acceptLoop()
	return n, nil
}

// Close closes the listener and every connection. Calling Close again does nothing.
func (n *Network) Close() error {
	n.mu.Lock()
	conns := n.openConns
	n.openConns = nil
	n.mu.Unlock()
	if conns == nil {
		return nil
	}

	for conn := range conns {
		conn.Close()
	}
	err := n.listener.Close()
	for _, b := range []*inbox{n.inbox, n.callConns, n.stateConns} {
		b.Close() // never fails
	}
	return err
}

// acceptLoop accepts connections until the listener is closed.
func (n *Network) acceptLoop() {
	const retryDelay = 100 * time.Millisecond
	for {
		conn, err := n.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // for example, the process is out of file descriptors
			time.Sleep(retryDelay)
		default:
			tracked := n.track(conn)
			go n.serveConn(tls.Server(tracked, n.tls))
		}
	}
}

// serveConn answers the greeting on an incoming connection, and then passes the connection to the inbox for its
// purpose. A connection that no inbox takes is closed.
func (n *Network) serveConn(conn net.Conn) {
	destination, err := n.answerGreeting(conn)
	if err != nil || destination == nil {
		conn.Close()
		return
	}
	delivered := destination.deliver(conn)
	if !delivered {
		conn.Close()
	}
}

// answerGreeting reads a connection's greeting, replies with this node's Hello, and returns the inbox for the
// connection. The inbox is nil for a probe, and for a connection that is meant for another member or cluster.
func (n *Network) answerGreeting(conn net.Conn) (*inbox, error) {
	if err := conn.SetDeadline(time.Now().Add(greetingTimeout)); err != nil {
		return nil, err
	}
	var received greeting
	if err := readFrame(conn, &received); err != nil {
		return nil, err
	}
	self := n.directory.Hello()
	n.learnAddress(received.From, self)
	if err := writeFrame(conn, self); err != nil {
		return nil, err
	}
	if err := conn.SetDeadline(time.Time{}); err != nil {
		return nil, err
	}

	if received.To != self.Server || received.From.Cluster != self.Cluster {
		return nil, nil
	}
	return n.inboxFor(received.Purpose), nil
}

// inboxFor returns the inbox for a purpose. It returns nil for a probe, or for a purpose that this release lacks.
func (n *Network) inboxFor(p purpose) *inbox {
	switch p {
	case forRaft:
		return n.inbox
	case forCalls:
		return n.callConns
	case forState:
		return n.stateConns
	default:
		return nil
	}
}
