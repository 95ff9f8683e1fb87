// Package peer connects the members of a cluster. One port carries Raft, calls and probes, all under
// mutual TLS. Each connection opens with both ends saying who they are, so traffic never reaches
// another member or another cluster that has taken over an address.
package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

const greetingTimeout = 5 * time.Second

// Directory is what a Network needs to know about the cluster.
type Directory interface {
	Hello() Hello
	// Address returns where the cluster's configuration has a member, or "".
	Address(server string) string
	// Replaced is told of a node that was dialled, and whose cluster replaces this node's.
	Replaced(by Hello)
}

// Dial opens a connection, as net.Dialer's DialContext does.
type Dial = func(ctx context.Context, network, address string) (net.Conn, error)

// Network is one node's connections. As a net.Listener it accepts those for Raft.
type Network struct {
	*inbox
	listener  net.Listener
	dialTCP   Dial
	tls       *tls.Config
	directory Directory
	calls     *inbox
	states    *inbox
	methods   map[string]func(ctx context.Context, request []byte) (answer []byte)

	callersMu sync.Mutex
	callers   map[route]*caller

	mu    sync.Mutex
	heard map[string]string // where members said they are; it goes before the configuration
	open  map[net.Conn]bool // nil once closed
}

// New returns a network on listener, which it closes when it is closed. It answers probes at once.
func New(listener net.Listener, dial Dial, secret string, directory Directory) (*Network, error) {
	config, err := tlsConfig(secret)
	if err != nil {
		return nil, err
	}
	n := &Network{
		inbox: newInbox(listener.Addr()), calls: newInbox(listener.Addr()), states: newInbox(listener.Addr()),
		methods: map[string]func(context.Context, []byte) []byte{}, callers: map[route]*caller{},
		listener: listener, dialTCP: dial, tls: config, directory: directory,
		heard: map[string]string{}, open: map[net.Conn]bool{},
	}
	go n.accept()
	return n, nil
}

// Close ends every connection. It may be called again.
func (n *Network) Close() error {
	n.mu.Lock()
	open := n.open
	n.open = nil
	n.mu.Unlock()
	if open == nil {
		return nil
	}
	for conn := range open {
		conn.Close()
	}
	return errors.Join(n.listener.Close(), n.inbox.Close(), n.calls.Close(), n.states.Close())
}

func (n *Network) accept() {
	for {
		conn, err := n.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of file descriptors, say
			time.Sleep(100 * time.Millisecond)
		default:
			go n.answer(tls.Server(n.track(conn), n.tls))
		}
	}
}

func (n *Network) answer(conn net.Conn) {
	var greeted greeting
	if conn.SetDeadline(time.Now().Add(greetingTimeout)) == nil && readFrame(conn, &greeted) == nil {
		self := n.directory.Hello()
		n.hear(greeted.From, self)
		to := map[purpose]*inbox{forRaft: n.inbox, forCalls: n.calls, forState: n.states}[greeted.Purpose]
		meant := to != nil && greeted.To == self.Server && greeted.From.Cluster == self.Cluster
		if writeFrame(conn, self) == nil && conn.SetDeadline(time.Time{}) == nil && meant && to.deliver(conn) {
			return
		}
	}
	conn.Close()
}

// connect dials an address, and returns who answered.
func (n *Network) connect(ctx context.Context, address string, why purpose, to string) (net.Conn, Hello, error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	raw, err := n.dialTCP(ctx, "tcp", address)
	if err != nil {
		return nil, Hello{}, err
	}
	tracked := n.track(raw)
	conn, self := tls.Client(tracked, n.tls), n.directory.Hello()
	inTime := context.AfterFunc(ctx, func() { tracked.Close() })
	var other Hello
	if err = writeFrame(conn, greeting{Purpose: why, From: self, To: to}); err == nil {
		err = readFrame(conn, &other)
	}
	if !inTime() {
		err = fmt.Errorf("%s does not answer", address)
	}
	if err == nil && other.Replaces != "" && other.Replaces == self.Cluster {
		n.directory.Replaced(other)
	}
	if err == nil && why != forProbe && (other.Server != to || other.Cluster != self.Cluster) {
		err = fmt.Errorf("another node answers at %s", address)
	}
	if err != nil {
		tracked.Close()
		return nil, Hello{}, err
	}
	return conn, other, nil
}

// Probe asks whoever is at an address who they are. If they are of this cluster, the network notes
// where they and their leader can be reached.
func (n *Network) Probe(ctx context.Context, address string) (Hello, error) {
	conn, other, err := n.connect(ctx, address, forProbe, "")
	if err != nil {
		return Hello{}, err
	}
	conn.Close()
	self := n.directory.Hello()
	n.hear(Hello{Cluster: other.Cluster, Server: other.Leader, Address: other.LeaderAddress}, self)
	n.hear(Hello{Cluster: other.Cluster, Server: other.Server, Address: address}, self)
	return other, nil
}

func (n *Network) hear(other, self Hello) {
	if other.Cluster == self.Cluster && other.Server != "" && other.Address != "" {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.heard[other.Server] = other.Address
	}
}

// Locate returns the address at which a member is tried next, or "".
func (n *Network) Locate(server string) string {
	n.mu.Lock()
	address := n.heard[server]
	n.mu.Unlock()
	if address == "" {
		return n.directory.Address(server)
	}
	return address
}

// DialRaft connects to a member's Raft.
func (n *Network) DialRaft(ctx context.Context, server string) (net.Conn, error) {
	return n.dial(ctx, server, forRaft)
}

func (n *Network) dial(ctx context.Context, server string, why purpose) (net.Conn, error) {
	address := n.Locate(server)
	if address == "" {
		return nil, fmt.Errorf("the address of %s is not known", server)
	}
	conn, _, err := n.connect(ctx, address, why, server)
	if err != nil && n.directory.Address(server) != "" {
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.heard[server] == address {
			delete(n.heard, server)
		}
	}
	return conn, err
}
