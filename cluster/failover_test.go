package cluster_test

import (
	"fmt"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/testing/testcluster"
)

const readA = `{ host(name: "a") { config } }`

func replica(config *node.Config) { config.Replica = true }

// The first request after the kill waits out the election. A new leader does not know what its
// predecessor committed last, and must not answer before it does.
func TestAReadJustAfterAnElectionSeesTheLastWrite(t *testing.T) {
	c := start(t, 3)
	for round := range 3 {
		leader := c.Leader()
		put(t, leader, "a", round)
		killed := time.Now()
		leader.Kill()
		// Only a run of split votes, which is rare, outlasts a request's timeout.
		first := struct {
			Host struct{ Config map[string]int }
		}{}
		err := c.Running()[0].Client().Query(t.Context(), readA, nil, &first)
		if err != nil && time.Since(killed) < 4*time.Second || err == nil && !maps.Equal(first.Host.Config, map[string]int{"n": round}) {
			t.Fatalf("round %d: %v, %v", round, first, err)
		}
		c.Leader()
		for _, survivor := range c.Running() {
			survivor.As(t).Want(readA, fmt.Sprintf(`{"host":{"config":{"n":%d}}}`, round))
		}
		leader.Start()
		leader.AwaitReady()
	}
}

// The old leader stays in contact with a replica, whose answers must not count towards a majority.
func TestADeposedLeaderServesNoStrongRead(t *testing.T) {
	c := start(t, 3)
	witness := c.Add(replica)
	old := c.Leader()
	witness.As(t, "Graft-After", put(t, old, "a", 1)).Do(readA)

	c.Isolate(old, witness)
	refused := make(chan bool)
	for _, cutOff := range []*testcluster.Node{old, witness} { // The old leader still believes that it leads.
		go func() {
			cutOff.As(t).Fails(readA, fault.Unavailable, "majority")
			refused <- true
		}()
	}
	put(t, c.Running(old, witness)[0], "a", 2)
	<-refused
	<-refused
	old.As(t).Fails(readA, fault.Unavailable, "majority")
	c.Heal()
	old.As(t).Becomes(readA, `{"host":{"config":{"n":2}}}`)
}

func TestANodeThatIsCutOff(t *testing.T) {
	c := start(t, 3)
	alone := c.Leader()
	cursor := put(t, alone, "a", 1)
	next := alone.As(t).Subscribe(`subscription { changes { changes { key } } }`)
	next()
	c.Isolate(alone)

	// This write gets into the isolated node's log. It is never acknowledged, and the next leader drops it.
	lost := alone.As(t).Try(`mutation { putHost(input: {name: "lost"}) { id } }`)
	if code := fault.CodeOf(lost.Err()); code != fault.OutcomeUnknown && code != fault.Unavailable {
		t.Errorf("a write with no majority gave %q", code)
	}
	event := next()
	for event.Err() == nil {
		if err := testcluster.Same(event, `{"changes":{"changes":[]}}`); err != nil {
			t.Error(err)
		}
		event = next()
	}
	const cutOff = "this node has lost the majority of the cluster: " +
		"resume on another node, with after set to the last cursor"
	if err := event.Err(); fault.CodeOf(err) != fault.Unavailable || err.Error() != cutOff {
		t.Errorf("the subscription ended with %s", event.Raw)
	}
	awaitUnready(t, alone)
	alone.As(t).Fails(bump, fault.Unavailable, "majority")
	alone.As(t).Fails(readA, fault.Unavailable, "Graft-Consistency: local")
	alone.As(t).Want(`{ cluster { leaderId } }`, `{"cluster":{"leaderId":null}}`)
	alone.As(t, "Graft-Consistency", "local", "Graft-After", cursor).Want(readA, `{"host":{"config":{"n":1}}}`)
	if status, _ := alone.Get("/healthz", ""); status != http.StatusOK {
		t.Errorf("/healthz gives %d", status)
	}

	later := put(t, c.Running(alone)[0], "a", 2)
	alone.As(t, "Graft-Consistency", "local", "Graft-After", later).Fails(readA, fault.Unavailable, "majority")
	c.Heal()
	alone.AwaitReady()
	alone.As(t).Want(`{ hosts { nodes { name version } } }`, `{"hosts":{"nodes":[{"name":"a","version":2}]}}`)
	wantAgreement(t, alone)
}

func TestANodeThatHearsTheLeaderButCannotReachIt(t *testing.T) {
	c := start(t, 3)
	leader := c.Leader()
	follower := c.Running(leader)[0]
	put(t, leader, "a", 1)
	c.Cut(follower, leader)
	follower.As(t).Fails(readA, fault.Unavailable, "majority")
	follower.As(t).Fails(bump, fault.Unavailable, "majority")
	follower.As(t, "Graft-Consistency", "local", "Graft-After", put(t, leader, "a", 2)).Becomes(`{ host(name: "a") { version } }`, `{"host":{"version":2}}`)
}

func TestARollingRestartFailsNoRequestOnTheOtherNodes(t *testing.T) {
	c := start(t, 3)
	written := 0
	for range 3 {
		leader := c.Leader()
		stop := writeUntil(t, c.Running(leader)...)
		leader.Stop()
		leader.Start()
		leader.AwaitReady()
		written += stop()
		leader.As(t).Want(count, counted(written))
	}
}
