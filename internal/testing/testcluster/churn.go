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

// Churn changes hosts and tags at random, on any node. The hosts have a number n in their config, and the tags a, b
// and c, which come and go as children of the tag top.
type Churn struct {
	cluster *Cluster
	made    atomic.Int64
	// Stop returns once the last write has been answered.
	Stop func()
}

// RandomWrite returns the field of a mutation that a Churn may send. It may well fail.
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

// Churn starts one.
func (c *Cluster) Churn(t testing.TB) *Churn {
	churn := &Churn{cluster: c}
	var stopped atomic.Bool
	var writers sync.WaitGroup
	for i := range c.Nodes {
		writer, random := c.Client(i), rand.New(rand.NewPCG(1, uint64(i))) //nolint:gosec // seeded, to be repeated
		writers.Go(func() {
			for !stopped.Load() {
				if writer.Query(context.Background(), "mutation { "+RandomWrite(random)+" }", nil, new(any)) == nil {
					churn.made.Add(1)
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

// Client returns a root client that tries every node, from one of them on.
func (c *Cluster) Client(first int) client.Client {
	all := client.Client{Token: testkit.RootToken}
	for i := range c.Nodes {
		all.URLs = append(all.URLs, "http://"+c.Nodes[(first+i)%len(c.Nodes)].HTTP)
	}
	return all
}

// Await returns after some more writes.
func (c *Churn) Await(t testing.TB, writes int64) {
	t.Helper()
	until := c.made.Load() + writes
	testkit.Eventually(t, func() error {
		if made := c.made.Load(); made < until {
			return fmt.Errorf("%d writes of %d", made, until)
		}
		return nil
	})
}

// Upset kills the leader, and brings it back so late that it must install a snapshot.
func (c *Churn) Upset(t testing.TB) {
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

// Hosts returns by name the id, version and n of those that match a filter's text, as ID/VERSION/N.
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
	testkit.Check(c.t, c.Do(`query ($where: String!) { hosts(where: {expr: $where}, first: 1000) { nodes { id name version config } } }`, client.Variables{"where": where}).Decode(&data))
	found := map[string]string{}
	for _, h := range data.Hosts.Nodes {
		found[h.Name] = fmt.Sprintf("%s/%d/%d", h.ID, h.Version, h.Config.N)
	}
	return found
}
