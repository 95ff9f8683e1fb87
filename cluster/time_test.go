package cluster_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	year        = 365 * 24 * time.Hour
	confirmTime = `mutation { confirmClusterTime }`

	// putPerishables stores three things that last 30 days, and perishables counts them.
	putPerishables = `mutation {
		putEventTable(input: {name: "t", ttl: "30d"}) { name }
		ingestEvents(input: {table: "t", events: [{data: {a: 1}}]}) { stored }
		enqueue(input: {items: [{topic: "jobs", payload: 1, ttl: "30d"}]}) { id }
		putCacheEntry(input: {key: "k", value: "v", ttl: "30d"}) { version }
	}`
	perishables = `{ eventAnalytics(table: "t") { count } queueTopic(topic: "jobs") { ready } cacheEntry(key: "k") { value } }`
	allThere    = `{"eventAnalytics":{"count":1},"queueTopic":{"ready":1},"cacheEntry":{"value":"v"}}`
	allGone     = `{"eventAnalytics":{"count":0},"queueTopic":{"ready":0},"cacheEntry":null}`
)

// awaitProblem waits until the status shows a problem of a node that contains some text.
// For the text "", it waits until the node has no problem.
func awaitProblem(t *testing.T, via, of *testcluster.Node, text string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		var data struct {
			Cluster struct {
				Members []struct {
					ID, Problem string
					Healthy     bool
				}
			}
		}
		if err := via.As(t).Try(`{ cluster { members { id healthy problem } } }`).Decode(&data); err != nil {
			return err
		}
		for _, m := range data.Cluster.Members {
			if m.ID == of.Config.ID && m.Healthy == (text == "") && strings.Contains(m.Problem, text) {
				return nil
			}
		}
		return fmt.Errorf("the members are %+v", data.Cluster.Members)
	})
}

// wantAbout checks that the time at a path in a query's result is about fromNow in the future.
func wantAbout(t *testing.T, n *testcluster.Node, query, path string, fromNow time.Duration) {
	t.Helper()
	testkit.Eventually(t, func() error {
		at, err := time.Parse(time.RFC3339, n.As(t).Text(query, path))
		if err == nil && (time.Until(at)-fromNow).Abs() > 10*time.Minute {
			err = fmt.Errorf("%s is %s", path, at)
		}
		return err
	})
}

func wantCommitsAt(t *testing.T, n *testcluster.Node, fromNow time.Duration) {
	t.Helper()
	wantAbout(t, n, `mutation { e: enqueue(input: {items: [{topic: "now", payload: 1}]}) { enqueuedAt } }`, "e.0.enqueuedAt", fromNow)
}

func TestAMemberWithAWrongClockDoesNotLeadAndDeletesNothing(t *testing.T) {
	c := start(t, 3)
	wrong, other := c.Nodes[0], c.Nodes[1]
	wrong.As(t).Do(putPerishables)
	wrong.Skew(year)
	wantCommitsAt(t, wrong, 0) // before anybody has noticed
	awaitProblem(t, other, wrong, "365 days ahead of the other members'")
	wrong.AwaitLog("does not lead until the clock is set right")
	testkit.Eventually(t, func() error {
		if c.Leader() == wrong {
			return fmt.Errorf("%s still leads", wrong.ID())
		}
		return nil
	})
	other.As(t).Fails(change(`transferLeadership(to: "n1")`), fault.Conflict, "365 days ahead")

	wrong.Kill()
	wrong.Start()
	wrong.AwaitReady()
	for _, n := range c.Nodes {
		wantCommitsAt(t, n, 0)
		n.As(t).Want(perishables, allThere)
	}
	wrong.Skew(0)
	awaitProblem(t, other, wrong, "")
	other.As(t).Do(change(`transferLeadership(to: "n1")`))
}

func TestALoneNodeDeletesNothingAfterALeapUntilItIsConfirmed(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"while it runs", "while it is stopped"} {
		t.Run(when, func(t *testing.T) {
			n := start(t, 1).Nodes[0]
			n.As(t).Do(putPerishables)
			if when == "while it runs" {
				n.Skew(year)
			} else {
				n.Stop()
				n.Skew(year)
				n.Start()
				n.AwaitReady()
			}
			awaitProblem(t, n, n, "confirm-time")
			n.Stop() // A restart does not count as confirming the time.
			n.Start()
			awaitProblem(t, n, n, "365 days ahead of the time that the node has counted")
			wantCommitsAt(t, n, 0)
			n.As(t).Want(perishables, allThere)

			n.As(t).Want(confirmTime, `{"confirmClusterTime":"0s"}`)
			n.As(t).Becomes(perishables, allGone)
			awaitProblem(t, n, n, "")
			wantCommitsAt(t, n, year)
		})
	}
}

func TestAClusterWhoseTimeIsAheadCanBeMended(t *testing.T) {
	ahead := start(t, 0).Prepare()
	ahead.Skew(year)
	ahead.Start()
	ahead.AwaitReady()
	ahead.As(t).Do(`mutation {
		putEventTable(input: {name: "t", ttl: "30d"}) { name }
		enqueue(input: {items: [{topic: "leased", payload: 1}, {topic: "delayed", payload: 2, delay: "2h", ttl: "5h"}]}) { id }
		putCacheEntry(input: {key: "k", value: "v", ttl: "3h"}) { version }
		putQueueSchedule(input: {name: "s", cron: "*/5 * * * *", item: {topic: "ticks", payload: 1}}) { name }
		limitTopic(topic: "leased", perMinute: 60) { name }
	}`)
	account := ahead.As(t).Account("a@example.com")
	ahead.As(t).SessionOf(account)
	ahead.As(t).Do(`mutation {
		dequeue(topics: ["leased"], lease: "5s") { receipt }
		registerInstance(input: {service: "shop", host: "h", port: 1, ttl: "5s"}) { id }
		putConsumerGroup(input: {name: "g", timeout: "5s"}) { name }
		pollChanges(group: "g", member: "m") { receipt }
	}`)
	_, backup := ahead.Get("/backup", testkit.RootToken)

	c := testcluster.Start(t, 0)
	n := c.Prepare()
	testkit.Check(t, cluster.Restore(n.Config.Dir, bytes.NewReader([]byte(backup))))
	n.Start()
	n.AwaitReady()
	follower := c.Add()
	ingest := func(want string) {
		t.Helper()
		n.As(t).Want(`mutation ($at: Time) { i: ingestEvents(input: {table: "t", events: [{timestamp: $at, data: {a: 1}}]}) { stored expired } }`,
			want, client.Variables{"at": time.Now().UnixMilli()})
	}
	ingest(`{"i":{"stored":0,"expired":1}}`)
	awaitProblem(t, n, n, "the cluster's time is 365 days ahead")

	if setBack := follower.As(t).Text(confirmTime, "confirmClusterTime"); !strings.HasPrefix(setBack, "364d23h") {
		t.Errorf("the time was set back by %s", setBack)
	}
	ingest(`{"i":{"stored":1,"expired":0}}`)
	wantCommitsAt(t, n, 0)
	const delayed = `{ q: queueItems(topic: "delayed") { nodes { deliverAfter expiresAt } } }`
	wantAbout(t, n, delayed, "q.nodes.0.deliverAfter", 2*time.Hour)
	wantAbout(t, n, delayed, "q.nodes.0.expiresAt", 5*time.Hour)
	wantAbout(t, n, `{ e: cacheEntry(key: "k") { expiresAt } }`, "e.expiresAt", 3*time.Hour)
	wantAbout(t, n, `{ s: queueSchedules { nextAt } }`, "s.0.nextAt", 0)
	wantAbout(t, n, `{ s: sessions(account: "`+account+`") { refreshedAt } }`, "s.0.refreshedAt", 0)
	n.As(t).Want(`mutation { d: dequeue(topics: ["leased"], wait: "1m") { item { attempts } } }`, `{"d":[{"item":{"attempts":2}}]}`)
	n.As(t).Becomes(`{ serviceInstances(service: "shop") { id } consumerGroups { members } }`, `{"serviceInstances":[],"consumerGroups":[{"members":[]}]}`)
	awaitProblem(t, n, n, "")
	wantAgreement(t, n)
}
