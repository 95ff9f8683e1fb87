package peer

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
)

// DialRaft opens a connection to a member's Raft.
func (n *Network) DialRaft(ctx context.Context, server string) (net.Conn, error) {
	return n.dial(ctx, server, forRaft)
}

// dial opens a connection to the member with the given id. If a learned address fails and the configuration has an
// address for the member, the learned address is forgotten, so that the next dial tries the configured one.
func (n *Network) dial(ctx context.Context, server string, p purpose) (net.Conn, error) {
	address := n.Locate(server)
	if address == "" {
		return nil, fmt.Errorf("the address of %s is not known", server)
	}
	conn, _, err := n.connect(ctx, address, p, server)
	if err != nil && n.directory.Address(server) != "" {
		n.forgetAddress(server, address)
	}
	return conn, err
}

// Probe returns the Hello of whichever node is at an address. If that node belongs to this cluster, the network learns
// the addresses of the node and of its leader.
func (n *Network) Probe(ctx context.Context, address string) (Hello, error) {
	conn, other, err := n.connect(ctx, address, forProbe, "")
	if err != nil {
		return Hello{}, err
	}
	conn.Close()

	self := n.directory.Hello()
	n.learnAddress(Hello{Cluster: other.Cluster, Server: other.Leader, Address: other.LeaderAddress}, self)
	n.learnAddress(Hello{Cluster: other.Cluster, Server: other.Server, Address: address}, self)
	return other, nil
}

// connect dials an address, exchanges greetings, and returns the connection with the other node's Hello. Unless the
// connection is a probe, the other node must be the given member of this cluster.
func (n *Network) connect(ctx context.Context, address string, p purpose, server string) (net.Conn, Hello, error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	raw, err := n.dialTCP(ctx, "tcp", address)
	if err != nil {
		return nil, Hello{}, err
	}
	tracked := n.track(raw)
	conn := tls.Client(tracked, n.tls)
	self := n.directory.Hello()

	// If ctx ends during the greetings, closing the connection interrupts them.
	stopWatching := context.AfterFunc(ctx, func() { tracked.Close() })
	other, err := sendGreeting(conn, greeting{Purpose: p, From: self, To: server})
	inTime := stopWatching()
	if !inTime {
		err = fmt.Errorf("%s does not answer", address)
	}
	if err != nil {
		tracked.Close()
		return nil, Hello{}, err
	}

	if other.Replaces != "" && other.Replaces == self.Cluster {
		n.directory.Replaced(other)
	}
	isExpectedNode := other.Server == server && other.Cluster == self.Cluster
	if p != forProbe && !isExpectedNode {
		tracked.Close()
		return nil, Hello{}, fmt.Errorf("another node answers at %s", address)
	}
	return conn, other, nil
}

// sendGreeting sends a greeting on a new connection, and returns the Hello with which the other node replies.
func sendGreeting(conn net.Conn, g greeting) (Hello, error) {
	if err := writeFrame(conn, g); err != nil {
		return Hello{}, err
	}
	var other Hello
	err := readFrame(conn, &other)
	return other, err
}

// Locate returns the address at which the next dial will try a member, or "" if no address is known.
func (n *Network) Locate(server string) string {
	n.mu.Lock()
	address := n.learned[server]
	n.mu.Unlock()
	if address == "" {
		return n.directory.Address(server)
	}
	return address
}

// learnAddress remembers the address in another node's Hello, if that node is in the same cluster as self.
func (n *Network) learnAddress(other, self Hello) {
	if other.Cluster != self.Cluster || other.Server == "" || other.Address == "" {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.learned[other.Server] = other.Address
}

// forgetAddress drops a member's learned address, unless a different address has been learned in the meantime.
func (n *Network) forgetAddress(server, address string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.learned[server] == address {
		delete(n.learned, server)
	}
}
