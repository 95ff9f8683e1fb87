//go:build linux

package faulttest

import (
	"math/rand/v2"
	"net"
	"sync"

	"github.com/graft/graft/internal/testing/testkit"
)

// link is the connections that one node dials to another. Those that the other dials are another link.
type link struct{ from, to *node }

// condition is what a link that is cut does to traffic.
type condition int

const (
	// refusing resets a connection as soon as it is used, as a firewall that rejects does.
	refusing condition = iota + 1
	// blackHole passes nothing and reports nothing. What was sent arrives once the link heals, as TCP
	// would retransmit it, so requests turn up long after their senders gave up.
	blackHole
	// losingReplies is a black hole on the way back only: requests take effect, and their senders
	// cannot know.
	losingReplies
	// losingSomeReplies resets a connection in place of every few replies, so that their requests are repeated.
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

// newNetwork has the nodes advertise its proxies, so none of them may have started.
func newNetwork(c *cluster) *network {
	w := &network{nodes: c.nodes, cuts: map[link]condition{}, losses: newRandom("losses")}
	w.changed = sync.NewCond(&w.mu)
	c.t.Cleanup(func() { // by now the processes are gone, and with them the ends of every relay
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

// cut puts links in a condition until heal.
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

// forward copies until either end fails or the link refuses. The end of a stream is held back like
// its data, since a black hole does not tell that the other side has gone.
func (w *network) forward(to, from net.Conn, l link, reply bool) {
	buffer := make([]byte, 32<<10)
	for {
		size, err := from.Read(buffer)
		if !w.pass(l, reply) || err != nil {
			return
		}
		if _, err := to.Write(buffer[:size]); err != nil {
			return
		}
	}
}

// pass blocks while a link holds traffic back, and then reports whether it lets it through.
func (w *network) pass(l link, reply bool) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.cuts[l] == blackHole || w.cuts[l] == losingReplies && reply {
		w.changed.Wait()
	}
	if w.cuts[l] == losingSomeReplies && reply {
		return w.losses.IntN(4) > 0
	}
	return w.cuts[l] != refusing
}
