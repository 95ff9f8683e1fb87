package testcluster

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

// Churn is a background load that changes hosts and tags at random, with one writer for each node. Each host has a
// number n in its config, and one of the tags a, b and c. Those three tags take turns as the child of the tag top.
type Churn struct {
	cluster   *Cluster
	succeeded atomic.Int64 // counts the writes that have succeeded
	// Stop ends the load. It returns once the last write has been answered.
	Stop func()
}

// RandomWrite returns the text of a random mutation field, such as deleteHost(name: "h1"), as a Churn sends it. The
// mutation may fail, for example because it renames a host that does not exist.
func RandomWrite(r *rand.Rand) string {
	host := func() string { return fmt.Sprintf(`"%c%d"`, "hH"[r.IntN(2)], r.IntN(40)) }
	tag := func() string { return fmt.Sprintf(`"%c"`, "abc"[r.IntN(3)]) }
	put := func() string {
		return fmt.Sprintf(`{name: %s, config: {n: %d}, tags: [%s]}`, host(), r.IntN(10), tag())
	}
	switch r.IntN(12) {
	case 0, 1:
		return `deleteHost(name: ` + host() + `)`
	case 2, 3, 4:
		return `renameHost(name: ` + host() + `, to: ` + host() + `) { id }`
	case 5:
		return `putTag(input: {name: "top", children: [` + tag() + `]}) { name }`
	case 6:
		return `transact(steps: [{putHost: ` + put() + `}, {putHost: ` + put() + `}]) { cursor }`
	}
	return `putHost(input: ` + put() + `) { id }`
}

// Churn starts a random load of writes, which runs until its Stop is called or the test ends.
func (c *Cluster) Churn(t testing.TB) *Churn {
	churn := &Churn{cluster: c}
	var stopped atomic.Bool
	var writers sync.WaitGroup
	for i := range c.Nodes {
		writer := c.Client(i)
		random := rand.New(rand.NewPCG(1, uint64(i))) //nolint:gosec // seeded, to be repeated
		writers.Go(func() {
			for !stopped.Load() {
				mutation := "mutation { " + RandomWrite(random) + " }"
				if err := writer.Query(context.Background(), mutation, nil, new(any)); err == nil {
					churn.succeeded.Add(1)
				}
			}
		})
	}
	churn.Stop = func() {
		stopped.Store(true)
		writers.Wait()
	}
	t.Cleanup(churn.Stop)
	return churn
}

// Client returns a client with the root token that tries every node in turn, starting at the index first.
func (c *Cluster) Client(first int) client.Client {
	all := client.Client{Token: testkit.RootToken}
	for i := range c.Nodes {
		n := c.Nodes[(first+i)%len(c.Nodes)]
		all.URLs = append(all.URLs, "http://"+n.HTTP)
	}
	return all
}

// Await waits until the given number of further writes have succeeded.
func (c *Churn) Await(t testing.TB, writes int64) {
	t.Helper()
	goal := c.succeeded.Load() + writes
	testkit.Eventually(t, func() error {
		if done := c.succeeded.Load(); done < goal {
			return fmt.Errorf("%d writes of %d", done, goal)
		}
		return nil
	})
}

// ForceLeaderSnapshot kills the leader, lets the other nodes accept more writes and compact their logs, and then
// restarts the old leader. It fails the test unless that node catches up by installing a snapshot.
func (c *Churn) ForceLeaderSnapshot(t testing.TB) {
	t.Helper()
	const caughtUp = "caught up by snapshot"
	c.Await(t, 50)
	victim := c.cluster.Leader()
	before := strings.Count(victim.Log.String(), caughtUp)
	victim.Kill()
	c.Await(t, 200)
	for _, n := range c.cluster.Running() {
		n.As(t).Do(`mutation { compactNode { bytesAfter } }`)
	}
	victim.Start()
	victim.AwaitReady()
	if strings.Count(victim.Log.String(), caughtUp) == before {
		t.Error("no snapshot was installed")
	}
}

// Hosts returns the hosts that match a filter expression, for checking what a Churn has written. It maps each name to
// "ID/VERSION/N", where N is the number in the host's config.
func (c Caller) Hosts(where string) map[string]string {
	c.t.Helper()
	var data struct {
		Hosts struct {
			Nodes []struct {
				ID, Name string
				Version  int
				Config   struct{ N int }
			}
		}
	}
	const query = `query ($where: String!) {
		hosts(where: {expr: $where}, first: 1000) { nodes { id name version config } }
	}`
	response := c.Do(query, client.Variables{"where": where})
	testkit.Check(c.t, response.Decode(&data))

	found := map[string]string{}
	for _, h := range data.Hosts.Nodes {
		found[h.Name] = fmt.Sprintf("%s/%d/%d", h.ID, h.Version, h.Config.N)
	}
	return found
}
