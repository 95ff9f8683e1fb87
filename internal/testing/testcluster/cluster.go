// Package testcluster starts a real cluster in the test's own process: real files, ports, TLS and Raft.
//
// A test calls [One] or [Start], and then [Node.As] for a [Caller], which runs GraphQL operations and checks their
// responses. [Cluster.Isolate] and [Node.Kill] inject faults.
package testcluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/testing/testkit"
)

// Cluster is a set of nodes, which are closed at the end of the test.
type Cluster struct {
	Nodes   []*Node
	t       testing.TB
	network network
}

// Node is one node, running or not.
type Node struct {
	// Node is nil while the node is not running.
	*node.Node
	// Config, and the addresses Raft and HTTP, may be changed while the node is not running.
	Config     node.Config
	Raft, HTTP string
	Log        testkit.Log
	// skew is how far the node's wall clock is ahead of the real time, in nanoseconds.
	skew atomic.Int64

	cluster *Cluster
	t       testing.TB
	http    *http.Client
}

// Option changes a node's configuration.
type Option func(*node.Config)

// MemoryLimit is the Option for --memory-limit.
func MemoryLimit(bytes int64) Option {
	return func(config *node.Config) { config.Memory = memory.NewBudget(bytes) }
}

// Start starts a cluster of voters named n1, n2 and so on, and waits until they are ready.
func Start(t testing.TB, size int, options ...Option) *Cluster {
	t.Helper()
	c := &Cluster{t: t}
	for range size {
		c.Add(options...)
	}
	return c
}

// One starts a cluster of one node, and returns that node.
func One(t testing.TB) *Node {
	t.Helper()
	return Start(t, 1).Nodes[0]
}

// Add starts a new node, and waits until it is ready. The node joins through the last of the running nodes. If no node
// is running, it starts a new cluster.
func (c *Cluster) Add(options ...Option) *Node {
	c.t.Helper()
	n := c.Prepare(options...)
	n.Start()
	n.AwaitReady()
	return n
}

// Prepare configures a new node as Add does, but does not start it.
func (c *Cluster) Prepare(options ...Option) *Node {
	n := &Node{cluster: c, t: c.t, Raft: testkit.FreeAddress(c.t), HTTP: testkit.FreeAddress(c.t)}
	n.http = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
	n.Config.ID = fmt.Sprint("n", len(c.Nodes)+1)
	n.Config.Dir = filepath.Join(c.t.TempDir(), "data")
	n.Config.Secret = testkit.Secret
	n.Config.Version = "test"
	n.Config.Logger = slog.New(slog.NewTextHandler(&n.Log, nil))
	n.Config.Dial = c.network.dialer(n)
	n.Config.Clock = func() time.Time { return time.Now().Add(time.Duration(n.skew.Load())) }
	if running := c.Running(); len(running) > 0 {
		n.Config.Join = running[len(running)-1].Raft
	} else {
		n.Config.RootToken = testkit.RootToken
	}
	for _, option := range options {
		option(&n.Config)
	}
	c.Nodes = append(c.Nodes, n)
	n.Log.ShowOnFailure(c.t, n.Config.ID)
	c.t.Cleanup(n.Kill)
	return n
}

// Running returns the nodes that are running, except the given nodes.
func (c *Cluster) Running(except ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool {
		return n.Node == nil || slices.Contains(except, n)
	})
}

// Leader waits until a running node leads and can reach a majority, and returns that node.
func (c *Cluster) Leader() *Node {
	c.t.Helper()
	var leader *Node
	testkit.Eventually(c.t, func() error {
		for _, n := range c.Running() {
			if n.leads() {
				leader = n
				return nil
			}
		}
		return errors.New("there is no leader")
	})
	return leader
}

// leads reports whether the node names itself as the leader and is ready. A leader that has been cut off still
// names itself for a while, but is not ready.
func (n *Node) leads() bool {
	ctx := n.t.Context()
	var data struct{ Cluster struct{ LeaderID string } }
	local := n.Client().With("Graft-Consistency", "local")
	if err := local.Query(ctx, "{ cluster { leaderId } }", nil, &data); err != nil {
		return false
	}
	return data.Cluster.LeaderID == n.ID() && n.Ready(ctx) == nil
}

// TryStart starts the node, and returns the error if it cannot start. It does not wait for the node to be ready.
func (n *Node) TryStart() (err error) {
	n.t.Helper()
	config := n.Config
	config.Listener, err = net.Listen("tcp", n.Raft)
	testkit.Check(n.t, err)
	config.HTTP, err = net.Listen("tcp", n.HTTP)
	testkit.Check(n.t, err)
	config.URL = "http://" + n.HTTP
	if config.Address == "" {
		config.Address = n.Raft
	}
	n.Node, err = node.Start(n.t.Context(), config)
	return err
}

// Start starts the node, and fails the test if it cannot start. It does not wait for the node to be ready.
func (n *Node) Start() {
	n.t.Helper()
	testkit.Check(n.t, n.TryStart())
}

// Await waits up to a minute for the node to be ready. It returns the reason if the node does not become ready.
func (n *Node) Await() error {
	ctx, cancel := context.WithTimeout(n.t.Context(), time.Minute)
	defer cancel()
	return n.WaitReady(ctx)
}

// AwaitReady waits for the node to be ready, and fails the test if it does not become ready.
func (n *Node) AwaitReady() {
	n.t.Helper()
	testkit.Check(n.t, n.Await())
}

// Kill closes the node at once, if it is running. The node neither transfers its leadership nor waits for requests.
func (n *Node) Kill() { n.end((*node.Node).Close) }

// Stop stops the node as SIGTERM does.
func (n *Node) Stop() { n.end((*node.Node).Stop) }

func (n *Node) end(shutDown func(*node.Node) error) {
	if n.Node == nil {
		return
	}
	err := shutDown(n.Node)
	n.Node = nil
	n.http.CloseIdleConnections()
	testkit.Check(n.t, err)
}

// Skew sets the node's wall clock ahead of the real time, or behind it if by is negative. The skew lasts through
// restarts, until Skew(0) removes it.
func (n *Node) Skew(by time.Duration) { n.skew.Store(int64(by)) }

// AwaitLog waits until the node has logged a text.
func (n *Node) AwaitLog(text string) {
	n.t.Helper()
	testkit.Eventually(n.t, func() error {
		if !strings.Contains(n.Log.String(), text) {
			return fmt.Errorf("%s has not logged %q", n.Config.ID, text)
		}
		return nil
	})
}

// Client returns a client of this node with the root token.
func (n *Node) Client() client.Client {
	return client.Client{URLs: []string{"http://" + n.HTTP}, Token: testkit.RootToken, HTTP: n.http}
}
