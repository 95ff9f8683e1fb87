//go:build linux

package faulttest

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	minMembers = 3
	maxMembers = 5
)

// cluster is a fixed set of nodes, of which some are members. Any goroutine may call members and
// others. Only the test's own goroutine may call the other methods.
type cluster struct {
	t     testing.TB
	nodes []*node
}

// newCluster creates the nodes but does not start them, so that newNetwork can put proxies between them first.
func newCluster(tb testing.TB) *cluster {
	tb.Helper()
	c := &cluster{t: tb}
	for i := range maxMembers {
		c.nodes = append(c.nodes, newNode(tb, fmt.Sprint("n", i+1)))
	}
	return c
}

// bootstrap starts the first members, and waits until they are ready.
func (c *cluster) bootstrap() {
	for range minMembers {
		c.add()
		c.settle()
	}
}

// members returns the nodes that are members of the cluster, including members that are down.
func (c *cluster) members() []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return !n.member.Load() })
}

// others returns all members except the given node.
func (c *cluster) others(except *node) []*node {
	return slices.DeleteFunc(c.members(), func(n *node) bool { return n == except })
}

// add starts a new member on an empty data directory, and does not wait for it.
func (c *cluster) add() {
	n := c.nodes[slices.IndexFunc(c.nodes, func(n *node) bool { return !n.member.Load() })]
	testkit.Check(c.t, os.RemoveAll(n.dir))
	n.seeds = nil
	for _, seed := range c.members() {
		n.seeds = append(n.seeds, seed.advertised)
	}
	n.start()
	n.member.Store(true)
}

// remove asks the node via to remove the member n, and waits until n has exited because it was removed.
func (c *cluster) remove(n, via *node) {
	c.t.Helper()
	const farewell = "was removed from its cluster"
	n.mustRun()
	before := n.logged(farewell)
	testkit.Eventually(c.t, func() error {
		const remove = `mutation($id: ID!) { removeMember(id: $id) { nodeId } }`
		err := via.try(remove, client.Variables{"id": n.name}, new(any))
		if fault.CodeOf(err) == fault.NotFound { // an earlier attempt has removed the member
			return nil
		}
		return err
	})
	status := n.awaitExit()
	if n.logged(farewell) == before {
		c.t.Fatalf("%s exited with status %d, and not because it was removed", n, status)
	}
	n.member.Store(false)
}

// settle waits until every member is ready and all agree on a leader, and returns the leader.
func (c *cluster) settle() *node {
	c.t.Helper()
	return c.leaderOf(c.members())
}

// leaderOf waits until the given nodes are ready and agree on a leader among themselves, and returns the leader.
func (c *cluster) leaderOf(nodes []*node) (leader *node) {
	c.t.Helper()
	testkit.Eventually(c.t, func() error {
		for _, n := range c.nodes {
			n.mustRun()
		}
		var named []string
		for _, n := range nodes {
			var status struct{ Cluster struct{ LeaderID string } }
			if err := n.ready(); err != nil {
				return err
			}
			if err := n.try(`{ cluster { leaderId } }`, nil, &status); err != nil {
				return err
			}
			named = append(named, status.Cluster.LeaderID)
		}
		i := slices.IndexFunc(nodes, func(n *node) bool { return n.name == named[0] })
		agree := slices.Min(named) == slices.Max(named)
		if i < 0 || !agree {
			return fmt.Errorf("%v follow %q", nodes, named)
		}
		leader = nodes[i]
		return nil
	})
	return leader
}

// verify checks that the cluster has exactly the expected number of members, and that all hold the same state.
func (c *cluster) verify() {
	c.t.Helper()
	var answer struct {
		VerifyCluster struct {
			OK      bool
			Members []struct{ ID, Hash, Error string }
		}
	}
	// Retry only while some member gives no hash. Hashes that differ are a failure, and a retry must not hide it.
	testkit.Eventually(c.t, func() error {
		answer.VerifyCluster.Members = nil
		const verify = `mutation { verifyCluster { ok members { id hash error } } }`
		if err := c.members()[0].try(verify, nil, &answer); err != nil {
			return err
		}
		for _, member := range answer.VerifyCluster.Members {
			if member.Error != "" {
				return fmt.Errorf("%s gave no hash: %s", member.ID, member.Error)
			}
		}
		return nil
	})
	if got := answer.VerifyCluster; !got.OK || len(got.Members) != len(c.members()) {
		c.t.Errorf("verifyCluster on %v: %+v", c.members(), got)
	}
}

// touchHost is a write that belongs to no workload. It adds an entry to the Raft log each time it is sent.
const touchHost = `mutation($name: String!) { putHost(input: {name: $name}) { id } }`

const transferLeadership = `mutation($to: ID) { transferLeadership(to: $to) { leaderId } }`
