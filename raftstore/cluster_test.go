package raftstore_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/raftstore"
)

// cluster is a set of stores in real directories, connected by TCP on loopback.
type cluster struct {
	t       *testing.T
	running sync.Map // of *node, by id
}

// node is one member of a cluster. It can be stopped and started again.
type node struct {
	*raftstore.Store
	cluster  *cluster
	id       string
	dir      string
	engine   *engine.Engine
	listener net.Listener

	diskFull atomic.Bool
	// beforeAppend, if set, is called once, when the node next builds a log entry.
	beforeAppend atomic.Pointer[func()]
}

// startCluster founds a cluster on the first id, and adds the other ids as voters. The first node is the leader.
func startCluster(t *testing.T, ids ...string) []*node {
	leader := (&cluster{t: t}).newNode(ids[0])
	testkit.Check(t, leader.start(true))
	leader.awaitLeadership()

	nodes := []*node{leader}
	for _, id := range ids[1:] {
		nodes = append(nodes, leader.addNode(id))
		testkit.Check(t, leader.SetVoter(t.Context(), raftstore.Server{ID: id, Address: id}, true))
	}
	return nodes
}

func (c *cluster) newNode(id string) *node {
	n := &node{cluster: c, id: id, dir: c.t.TempDir()}
	c.t.Cleanup(n.stop)
	return n
}

// addNode starts a new node and adds it to the leader's cluster, without a vote.
func (n *node) addNode(id string) *node {
	t := n.cluster.t
	added := n.cluster.newNode(id)
	testkit.Check(t, added.start(false))
	testkit.Check(t, n.Add(t.Context(), id, id))
	return added
}

func (n *node) statePath() string { return filepath.Join(n.dir, "state.db") }
func (n *node) raftDir() string   { return filepath.Join(n.dir, "raft") }

func (n *node) openEngine() *engine.Engine {
	t := n.cluster.t
	e, err := engine.Open(n.statePath(), []engine.Handler{engine.Handle[increment]()}, func(err error) { t.Error(err) })
	testkit.Check(t, err)
	return e
}

// start opens the node's engine and store. If found is true, the node founds a new cluster.
func (n *node) start(found bool) error {
	t := n.cluster.t
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	e := n.openEngine()
	store, err := raftstore.Open(raftstore.Config{
		Dir:           n.raftDir(),
		Self:          raftstore.Server{ID: n.id, Address: n.id},
		Engine:        e,
		Peers:         loopbackPeers{Listener: listener, cluster: n.cluster},
		Logger:        slog.New(slog.DiscardHandler),
		Found:         found,
		SnapshotBytes: math.MaxInt64,
		FreeBytes:     n.freeBytes,
		Now:           n.now,
		Failed:        func(err error) { t.Error(err) },
	})
	if err != nil {
		listener.Close()
		testkit.Check(t, e.Close())
		return err
	}

	n.Store = store
	n.engine = e
	n.listener = listener
	n.cluster.running.Store(n.id, n)
	return nil
}

// stop closes the node's store and engine, if the node is running.
func (n *node) stop() {
	if _, wasRunning := n.cluster.running.LoadAndDelete(n.id); wasRunning {
		testkit.Check(n.cluster.t, n.Close())
		testkit.Check(n.cluster.t, n.engine.Close())
	}
}

func (n *node) freeBytes() int64 {
	if n.diskFull.Load() {
		return 0
	}
	return math.MaxInt64
}

func (n *node) now() time.Time {
	if hook := n.beforeAppend.Swap(nil); hook != nil {
		(*hook)()
	}
	return time.Now()
}

func (n *node) awaitLeadership() {
	testkit.Eventually(n.cluster.t, func() error {
		if lead := n.Leadership(); !lead.Mine {
			return fmt.Errorf("the leader is %q, not %s", lead.Leader, n.id)
		}
		return nil
	})
}

// propose commits a command in the current term, and returns the counter's new value.
func (n *node) propose(ctx context.Context, author string, command increment) (uint64, error) {
	result, err := n.Propose(ctx, n.Leadership().Term, engine.NewRequest(command, author))
	if err != nil {
		return 0, err
	}
	return engine.ValueOf[uint64](result)
}

// incrementTimes commits so many entries, each of which increments the counter.
func (n *node) incrementTimes(times int) {
	t := n.cluster.t
	for range times {
		_, err := n.propose(t.Context(), "", increment{})
		testkit.Check(t, err)
	}
}

func counterOf(t *testing.T, e *engine.Engine) (value uint64) {
	t.Helper()
	testkit.Check(t, e.View(func(r kv.Reader) error {
		value = kv.Counter(r, counterKey)
		return nil
	}))
	return value
}

func (n *node) awaitCounter(want uint64) {
	t := n.cluster.t
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := counterOf(t, n.engine); got != want {
			return fmt.Errorf("the counter on %s is %d, want %d", n.id, got, want)
		}
		return nil
	})
}

// loopbackPeers implements raftstore.Peers for the running nodes of a cluster.
type loopbackPeers struct {
	net.Listener
	cluster *cluster
}

var errStopped = errors.New("the node is stopped")

func (p loopbackPeers) DialRaft(ctx context.Context, server string) (net.Conn, error) {
	other, ok := p.cluster.running.Load(server)
	if !ok {
		return nil, errStopped
	}
	return new(net.Dialer).DialContext(ctx, "tcp", other.(*node).listener.Addr().String())
}

func (p loopbackPeers) Progress(_ context.Context, server string) (raftstore.Progress, error) {
	other, ok := p.cluster.running.Load(server)
	if !ok {
		return raftstore.Progress{}, errStopped
	}
	return other.(*node).Progress(), nil
}
