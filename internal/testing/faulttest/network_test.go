//go:build linux

package faulttest

import (
	"math/rand/v2"
	"net"
	"sync"

	"github.com/graft/graft/internal/testing/testkit"
)

// link is one direction between two nodes: the connections that the first node dials to the second.
type link struct{ from, to *node }

// condition is what a link that is cut does to traffic.
type condition int

const (
	// refusing resets a connection as soon as it is used, as a firewall that rejects does.
	refusing condition = iota + 1
	// blackHole passes nothing and reports nothing. What was sent arrives once the link heals, as TCP
	// would retransmit it, so requests turn up long after their senders gave up.
	blackHole
	// losingReplies is a black hole for replies only: requests take effect, but their senders do not
	// learn that.
	losingReplies
	// losingSomeReplies drops about one reply in four and resets its connection, so that the request is repeated.
	losingSomeReplies
)

// network is a proxy in front of each node's Raft port. It is safe for concurrent use.
type network struct {
	nodes  []*node
	relays sync.WaitGroup

	mu      sync.Mutex
	changed *sync.Cond
	cuts    map[link]condition
	losses  *rand.Rand
}

// newNetwork starts the proxies, and makes each node advertise its proxy's address. Call it before any node starts.
func newNetwork(c *cluster) *network {
	w := &network{nodes: c.nodes, cuts: map[link]condition{}, losses: newRandom("losses")}
	w.changed = sync.NewCond(&w.mu)
	// This cleanup runs after the nodes have been killed, which closes the connections of every relay.
	c.t.Cleanup(func() {
		w.heal()
		w.relays.Wait()
	})
	for _, n := range c.nodes {
		n.advertised = testkit.FreeAddress(c.t)
		listener, err := net.Listen("tcp", n.advertised)
		testkit.Check(c.t, err)
		c.t.Cleanup(func() { listener.Close() })
		w.relays.Go(func() { w.accept(listener, n) })
	}
	return w
}

// cut applies a condition to the links, until heal is called.
func (w *network) cut(how condition, links []link) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, l := range links {
		w.cuts[l] = how
	}
	w.changed.Broadcast()
}

func (w *network) heal() {
	w.mu.Lock()
	defer w.mu.Unlock()
	clear(w.cuts)
	w.changed.Broadcast()
}

func outbound(n *node, others ...*node) (links []link) {
	for _, other := range others {
		links = append(links, link{from: n, to: other})
	}
	return links
}

func inbound(n *node, others ...*node) (links []link) {
	for _, other := range others {
		links = append(links, link{from: other, to: n})
	}
	return links
}

func bothWays(n *node, others ...*node) []link {
	return append(outbound(n, others...), inbound(n, others...)...)
}

func (w *network) accept(listener net.Listener, to *node) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		w.relays.Go(func() { w.relay(conn, to) })
	}
}

func (w *network) relay(near net.Conn, to *node) {
	defer near.Close()
	far, err := net.Dial("tcp", to.raft)
	if err != nil {
		return
	}
	defer far.Close()
	from := dialerOf(near, w.nodes)
	if from == nil {
		return
	}
	l := link{from: from, to: to}
	w.relays.Go(func() {
		defer near.Close()
		w.forward(near, far, l, true)
	})
	w.forward(far, near, l, false)
}

// forward copies data until either connection fails or the link refuses. It holds back the end of a stream just as
// it holds back data, because a black hole does not tell one side that the other has gone.
func (w *network) forward(to, from net.Conn, l link, reply bool) {
	buffer := make([]byte, 32<<10)
	for {
		size, err := from.Read(buffer)
		allowed := w.pass(l, reply)
		if !allowed || err != nil {
			return
		}
		if _, err := to.Write(buffer[:size]); err != nil {
			return
		}
	}
}

// pass blocks while a link holds traffic back, and then reports whether the traffic may go through.
func (w *network) pass(l link, reply bool) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.cuts[l] == blackHole || (w.cuts[l] == losingReplies && reply) {
		w.changed.Wait()
	}
	if w.cuts[l] == losingSomeReplies && reply {
		return w.losses.IntN(4) > 0
	}
	return w.cuts[l] != refusing
}
