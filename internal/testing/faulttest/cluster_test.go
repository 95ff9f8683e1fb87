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

const fewestMembers, mostMembers = 3, 5

// cluster is a fixed set of nodes, of which some are members. Any goroutine may call members and
// others; the rest is for the test's.
type cluster struct {
	t     testing.TB
	nodes []*node
}

// newCluster starts nothing, so that a network can be put between the nodes first.
func newCluster(tb testing.TB) *cluster {
	tb.Helper()
	c := &cluster{t: tb}
	for i := range mostMembers {
		c.nodes = append(c.nodes, newNode(tb, fmt.Sprint("n", i+1)))
	}
	return c
}

// found starts the first members, and waits until they are ready.
func (c *cluster) found() {
	for range fewestMembers {
		c.add()
		c.settle()
	}
}

// members includes those that are down.
func (c *cluster) members() []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return !n.member.Load() })
}

func (c *cluster) others(but *node) []*node {
	return slices.DeleteFunc(c.members(), func(n *node) bool { return n == but })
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

// remove has via remove a member, and waits until that has stopped for this reason.
func (c *cluster) remove(n, via *node) {
	c.t.Helper()
	const farewell = "was removed from its cluster"
	n.mustRun()
	before := n.logged(farewell)
	testkit.Eventually(c.t, func() error {
		err := via.try(`mutation($id: ID!) { removeMember(id: $id) { nodeId } }`, client.Variables{"id": n.name}, new(any))
		if fault.CodeOf(err) == fault.NotFound { // an earlier try did it
			return nil
		}
		return err
	})
	if status := n.awaitExit(); n.logged(farewell) == before {
		c.t.Fatalf("%s exited with status %d, and not because it was removed", n, status)
	}
	n.member.Store(false)
}

// settle waits until every member is ready and they agree on a leader, and returns that.
func (c *cluster) settle() *node {
	c.t.Helper()
	return c.leaderOf(c.members())
}

// leaderOf waits until some nodes are ready and follow one of themselves, and returns that one.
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
		if i < 0 || slices.Min(named) != slices.Max(named) {
			return fmt.Errorf("%v follow %q", nodes, named)
		}
		leader = nodes[i]
		return nil
	})
	return leader
}

// verify demands that the cluster has just the expected members, and that all hold the same state.
func (c *cluster) verify() {
	c.t.Helper()
	var answer struct {
		VerifyCluster struct {
			OK      bool
			Members []struct{ ID, Hash, Error string }
		}
	}
	// Only a member that gave no hash is reason to ask again. Hashes that differ are final.
	testkit.Eventually(c.t, func() error {
		answer.VerifyCluster.Members = nil
		if err := c.members()[0].try(`mutation { verifyCluster { ok members { id hash error } } }`, nil, &answer); err != nil {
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

// touchHost is a write outside the workloads, which makes a log entry each time.
const touchHost = `mutation($name: String!) { putHost(input: {name: $name}) { id } }`
