// Package testcluster starts a real cluster in the test's own process: real files, ports, TLS and Raft.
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
	// Node is nil while it is not running.
	*node.Node
	// Config, Raft and HTTP may be changed while it is not running.
	Config     node.Config
	Raft, HTTP string
	Log        testkit.Log
	// skew is how far its machine's clock is ahead, in nanoseconds.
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

// One starts a cluster of one.
func One(t testing.TB) *Node {
	t.Helper()
	return Start(t, 1).Nodes[0]
}

// Add starts a node, which joins through the last one that runs, and waits until it is ready.
func (c *Cluster) Add(options ...Option) *Node {
	c.t.Helper()
	n := c.Prepare(options...)
	n.Start()
	n.AwaitReady()
	return n
}

// Prepare is Add without the start.
func (c *Cluster) Prepare(options ...Option) *Node {
	n := &Node{cluster: c, t: c.t, Raft: testkit.FreeAddress(c.t), HTTP: testkit.FreeAddress(c.t)}
	n.http = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
	n.Config.ID, n.Config.Dir = fmt.Sprint("n", len(c.Nodes)+1), filepath.Join(c.t.TempDir(), "data")
	n.Config.Secret, n.Config.Version = testkit.Secret, "test"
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

// Running returns the nodes that run, but for the given ones.
func (c *Cluster) Running(but ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return n.Node == nil || slices.Contains(but, n) })
}

// Leader waits for a running node that leads and has a majority.
func (c *Cluster) Leader() (leader *Node) {
	c.t.Helper()
	testkit.Eventually(c.t, func() error {
		for _, leader = range c.Running() {
			var data struct{ Cluster struct{ LeaderID string } }
			err := leader.Client().With("Graft-Consistency", "local").Query(c.t.Context(), "{ cluster { leaderId } }", nil, &data)
			if err == nil && data.Cluster.LeaderID == leader.ID() && leader.Ready(c.t.Context()) == nil {
				return nil
			}
		}
		return errors.New("there is no leader")
	})
	return leader
}

// TryStart starts the node, and does not wait for it to be ready.
func (n *Node) TryStart() (err error) {
	n.t.Helper()
	config := n.Config
	config.Listener, err = net.Listen("tcp", n.Raft)
	testkit.Check(n.t, err)
	config.HTTP, err = net.Listen("tcp", n.HTTP)
	testkit.Check(n.t, err)
	if config.URL = "http://" + n.HTTP; config.Address == "" {
		config.Address = n.Raft
	}
	n.Node, err = node.Start(n.t.Context(), config)
	return err
}

// Start is TryStart for a node that must start.
func (n *Node) Start() {
	n.t.Helper()
	testkit.Check(n.t, n.TryStart())
}

// Await returns nil once the node is ready, or why it never will be.
func (n *Node) Await() error {
	ctx, cancel := context.WithTimeout(n.t.Context(), time.Minute)
	defer cancel()
	return n.WaitReady(ctx)
}

// AwaitReady is Await for a node that must get ready.
func (n *Node) AwaitReady() {
	n.t.Helper()
	testkit.Check(n.t, n.Await())
}

// Kill closes the node, if it runs, with no handing over or draining.
func (n *Node) Kill() { n.end((*node.Node).Close) }

// Stop stops the node as SIGTERM does.
func (n *Node) Stop() { n.end((*node.Node).Stop) }

func (n *Node) end(how func(*node.Node) error) {
	if n.Node != nil {
		err := how(n.Node)
		n.Node = nil
		n.http.CloseIdleConnections()
		testkit.Check(n.t, err)
	}
}

// Skew has the node's machine show a time that is so far ahead, also after a restart. Zero sets it right.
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
