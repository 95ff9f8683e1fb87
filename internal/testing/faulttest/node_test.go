//go:build linux

package faulttest

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

// node is a name, a data directory and addresses, which stay the same while its process is killed and restarted.
// Only the test's goroutine may call its methods. Other goroutines may use the fields client, member and pid.
type node struct {
	t          testing.TB
	name, dir  string
	http, raft string
	// advertised is the address at which the other nodes reach this node's Raft port: a proxy's, if there is one.
	advertised string
	client     client.Client

	member atomic.Bool
	pid    atomic.Int64

	// release is the commit from which the node's binary is built, or empty for the code under test.
	release string
	// skewFile holds the duration by which the node's wall clock is wrong.
	skewFile string

	seeds   []string
	process *testprocess.Process // nil while the node is meant to be down
	logs    []*testkit.Log       // of all its processes
}

func newNode(tb testing.TB, name string) *node {
	tb.Helper()
	n := &node{t: tb, name: name, dir: tb.TempDir(), http: testkit.FreeAddress(tb), raft: testkit.FreeAddress(tb)}
	n.advertised = n.raft
	n.skewFile = filepath.Join(tb.TempDir(), "skew")
	transport := &http.Transport{MaxIdleConnsPerHost: 16}
	n.client = client.Client{
		URLs:    []string{"http://" + n.http},
		Token:   testkit.RootToken,
		BuiltIn: true,
		HTTP:    &http.Client{Transport: transport},
	}
	tb.Cleanup(transport.CloseIdleConnections)
	tb.Cleanup(n.saveLog)
	return n
}

func (n *node) String() string { return n.name }

// start starts the node's process, and does not wait for the node to be ready.
func (n *node) start() {
	shell := testprocess.Shell{Release: n.release, Env: []string{
		"GRAFT_ROOT_TOKEN=" + testkit.RootToken, "GRAFT_CLUSTER_SECRET=" + testkit.Secret,
		"GRAFT_MEMORY_LIMIT=256MiB", // so that it is easily overloaded
		testprocess.ClockSkewVariable + "=" + n.skewFile,
	}}
	n.process = shell.Start(n.t, "serve", "--id", n.name, "--data", n.dir, "--http", n.http,
		"--raft", n.raft, "--advertise", n.advertised, "--join="+strings.Join(n.seeds, ","))
	n.pid.Store(int64(n.process.Pid))
	n.logs = append(n.logs, &n.process.Stderr)
	n.t.Cleanup(n.dumpStacks) // runs before the cleanup that kills the process
}

// mustRun fails the test if the process has exited although it is meant to be running.
func (n *node) mustRun() {
	n.t.Helper()
	if n.process != nil && n.process.Exited() {
		n.t.Fatalf("%s exited unasked, with status %d", n, n.process.Wait(n.t))
	}
}

func (n *node) signal(signal syscall.Signal) {
	n.t.Helper()
	n.mustRun()
	testkit.Check(n.t, n.process.Signal(signal))
}

// awaitExit returns the status of a process that has been asked to end.
func (n *node) awaitExit() int {
	n.t.Helper()
	status := n.process.Wait(n.t)
	n.process = nil
	n.pid.Store(0)
	return status
}

// kill sends SIGKILL to all the nodes at once, and then waits until they have exited.
func kill(nodes ...*node) {
	for _, n := range nodes {
		n.signal(syscall.SIGKILL)
	}
	for _, n := range nodes {
		if status := n.awaitExit(); status != -1 {
			n.t.Fatalf("%s exited unasked, with status %d", n, status)
		}
	}
}

// terminate sends SIGTERM, and fails the test unless the process exits with status 0.
func (n *node) terminate() {
	n.t.Helper()
	n.signal(syscall.SIGTERM)
	if status := n.awaitExit(); status != 0 {
		n.t.Fatalf("%s exited with status %d after SIGTERM", n, status)
	}
}

// ready returns nil if the node is a voter, knows a leader and has caught up with it.
func (n *node) ready() error {
	n.mustRun()
	ctx, cancel := context.WithTimeout(n.t.Context(), 10*time.Second)
	defer cancel()
	body, _, err := n.client.Get(ctx, "/readyz")
	if err != nil {
		return fmt.Errorf("%s is not ready: %w", n, err)
	}
	return body.Close()
}

// try sends one request that is not part of the load, and so is in neither the ledger nor the tally.
func (n *node) try(query string, variables client.Variables, out any) error {
	n.mustRun()
	ctx, cancel := context.WithTimeout(n.t.Context(), 30*time.Second)
	defer cancel()
	return n.client.Query(ctx, query, variables, out)
}

// retry repeats a request until it succeeds. On a busy machine, an election can fail a request at any time.
func (n *node) retry(query string, variables client.Variables, out any) {
	n.t.Helper()
	testkit.Eventually(n.t, func() error { return n.try(query, variables, out) })
}
