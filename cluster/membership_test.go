package cluster_test

import (
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/internal/service/domains"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func change(field string) string {
	return `mutation { cluster: ` + field + ` { members { id role } } }`
}

func TestRolesChangeAndAreShownAsTheyDo(t *testing.T) {
	c := start(t, 2)
	root := c.Add(replica).As(t)
	next := c.Nodes[1].As(t).Subscribe(`subscription { cluster: clusterChanged { members { id role } } }`)
	step := func(field string, roles ...string) {
		t.Helper()
		want := members(roles...)
		root.Want(change(field), want)
		for event := next(); testcluster.Same(event, want) != nil; event = next() {
			testkit.Check(t, event.Err())
		}
	}
	root.Fails(change(`transferLeadership(to: "n3")`), fault.Conflict, "promote it first")
	root.Fails(change(`promoteMember(id: "n9")`), fault.NotFound, `"n9"`)
	step(`transferLeadership`, "n1 VOTER", "n2 LEADER", "n3 REPLICA")
	step(`transferLeadership(to: "n1")`, "n1 LEADER", "n2 VOTER", "n3 REPLICA")
	step(`demoteMember(id: "n1")`, "n1 REPLICA", "n2 LEADER", "n3 REPLICA")
	root.Fails(change(`demoteMember(id: "n2")`), fault.Conflict, "only voter")
	step(`promoteMember(id: "n3")`, "n1 REPLICA", "n2 LEADER", "n3 VOTER")

	// A member keeps the role that the cluster gave it, whatever flags it restarts with.
	c.Nodes[0].Kill()
	c.Nodes[0].Start()
	c.Nodes[0].AwaitReady()
	root.Want(roles, members("n1 REPLICA", "n2 LEADER", "n3 VOTER"))
}

func TestRemovingMembers(t *testing.T) {
	c := start(t, 3)
	root, down := c.Nodes[1].As(t), c.Nodes[2]
	down.Kill()
	root.Want(`{ cluster { members { healthy version } } }`,
		`{"cluster":{"members":[{"healthy":true,"version":"test"},{"healthy":true,"version":"test"},{"healthy":false,"version":"test"}]}}`)
	root.Becomes(`{ cluster { members { lag } } }`, `{"cluster":{"members":[{"lag":0},{"lag":0},{"lag":null}]}}`)
	for _, field := range []string{`removeMember(id: "n1")`, `removeMember(id: "n2")`, `demoteMember(id: "n2")`} {
		root.Fails(change(field), fault.Conflict, "only 1 of 2 voters")
	}
	root.Fails(change(`transferLeadership(to: "n3")`), fault.Unavailable, "does not answer")
	root.Want(change(`removeMember(id: "n3")`), members("n1 LEADER", "n2 VOTER"))
	wantRefused(t, down, "was removed")

	root.Want(change(`removeMember(id: "n1")`), members("n2 LEADER"))
	<-c.Nodes[0].Done()
	if err := c.Nodes[0].Err(); !strings.Contains(err.Error(), "was removed") {
		t.Errorf("the removed leader stopped with %v", err)
	}
	root.Fails(change(`removeMember(id: "n2")`), fault.Conflict, "only voter")
	put(t, c.Nodes[1], "a", 1)
}

func TestAMemberThatIsDownGetsNoVote(t *testing.T) {
	c := start(t, 1)
	c.Add(replica).Kill()
	c.Nodes[0].As(t).Fails(change(`promoteMember(id: "n2")`), fault.Conflict, "down or still catching up")
	put(t, c.Nodes[0], "a", 1)
}

// startOlder starts a node that acts like an older release: it lacks the command to delete hosts.
func startOlder(t *testing.T, n *testcluster.Node) *cluster.Node {
	return startWithout(t, n, hosts.DeleteHost{}.Op())
}

func startWithout(t *testing.T, n *testcluster.Node, op string) *cluster.Node {
	config := n.Config.Config
	config.Address, config.Version, config.Logger = n.Raft, "older", slog.New(slog.DiscardHandler)
	config.Handlers = slices.DeleteFunc(domains.Handlers(), func(h engine.Handler) bool { return strings.Contains(fmt.Sprint(h), op+" ") })
	var err error
	config.Listener, err = net.Listen("tcp", n.Raft)
	testkit.Check(t, err)
	older, err := cluster.Start(t.Context(), config)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, older.Close()) })
	return older
}

func TestAnOlderRelease(t *testing.T) {
	c := start(t, 3)
	root := c.Nodes[0].As(t)
	joining := startOlder(t, c.Prepare())
	<-joining.Done()
	if err := joining.Err(); !strings.Contains(err.Error(), "version older is too old") {
		t.Errorf("it stopped with %v", err)
	}

	// While a member runs the older release, the leader refuses the commands that would stop that member.
	c.Nodes[2].Kill()
	member := startOlder(t, c.Nodes[2])
	root.Becomes(`{ cluster { members { version } } }`, `{"cluster":{"members":[{"version":"test"},{"version":"test"},{"version":"older"}]}}`)
	testkit.Eventually(t, func() error {
		if err := c.Nodes[0].Client().Query(t.Context(), `mutation { importHosts(input: {}) { hosts { created } } }`, nil, new(any)); err != nil {
			return err
		}
		return member.Ready(t.Context())
	})
	root.Fails(`mutation { deleteHost(name: "a") }`, fault.Unavailable, "n3 runs a release that cannot do this")
}

func TestANewLeaderKnowsAtOnceWhatAMemberLacks(t *testing.T) {
	c := start(t, 3)
	c.Nodes[2].Kill()
	older := startOlder(t, c.Nodes[2])
	c.Nodes[0].As(t).Becomes(`{ cluster { members { version } } }`, `{"cluster":{"members":[{"version":"test"},{"version":"test"},{"version":"older"}]}}`)
	for round := range 6 {
		next := c.Nodes[(round+1)%2]
		var writers sync.WaitGroup
		var handedOver atomic.Bool
		for range 4 {
			writers.Go(func() {
				for last := false; !last; {
					last = handedOver.Load()
					err := next.Client().Query(t.Context(), `mutation { deleteHost(name: "a") }`, nil, new(any))
					// The answer of the old leader may be lost in the handover.
					if code := fault.CodeOf(err); code != fault.Unavailable && code != fault.OutcomeUnknown {
						t.Errorf("the command that the member lacks gives %v", err)
					}
				}
			})
		}
		next.As(t).Do(change(`transferLeadership(to: "` + next.ID() + `")`))
		handedOver.Store(true)
		writers.Wait()
	}
	testkit.Check(t, older.Err())
}

func TestAChoreThatIsRefusedDoesNotHoldUpTheOthers(t *testing.T) {
	c := start(t, 3)
	c.Nodes[2].Kill()
	startWithout(t, c.Nodes[2], "queue.timers") // that chore comes before the cache's
	root := c.Nodes[0].As(t)
	root.Becomes(`{ cluster { members { version } } }`, `{"cluster":{"members":[{"version":"test"},{"version":"test"},{"version":"older"}]}}`)
	root.Do(`mutation {
		enqueue(input: {items: [{topic: "t", payload: 1, delay: "1ms"}]}) { id }
		putCacheEntry(input: {key: "k", value: "v", ttl: "100ms"}) { version }
	}`)
	root.Becomes(`{ cacheBuckets { entries } queueTopic(topic: "t") { delayed } }`, `{"cacheBuckets":[{"entries":0}],"queueTopic":{"delayed":1}}`)
}
