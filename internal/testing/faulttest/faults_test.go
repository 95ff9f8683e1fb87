//go:build linux

package faulttest

import (
	"errors"
	"flag"
	"testing"
	"time"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

var faultCount = flag.Int("faults.count", len(faultKinds()),
	"how many faults TestFaults injects; by default each kind once")

func TestMain(m *testing.M) { testprocess.Main(m) }

// mixedTimeouts gives each node two callers that wait long enough to see how the node answers during a fault, and
// one that gives up quickly and keeps sending new requests. Only a new read can show that a deposed leader serves
// stale data.
func mixedTimeouts() []time.Duration {
	return []time.Duration{30 * time.Second, 30 * time.Second, 400 * time.Millisecond}
}

// strictLoad is a load under which every request must get a final answer.
func strictLoad() loadOptions {
	return loadOptions{timeouts: []time.Duration{time.Minute, time.Minute, time.Minute}, requireFinalAnswers: true}
}

// Under every kind of fault, each answer that the cluster gives is true, and it serves again after the fault.
func TestFaults(t *testing.T) {
	c := newCluster(t)
	w := newNetwork(c)
	c.bootstrap()
	c.putCanary()
	l := startLoad(c, loadOptions{timeouts: mixedTimeouts()})
	newNemesis(l, w).run(*faultCount)
	// The canary must not have expired because of a wrong clock, or been changed by a flipped bit.
	for _, n := range c.members() {
		testkit.Eventually(t, n.readCanary)
	}
	testkit.Check(t, l.finish())

	// A cluster that refused one kind of operation altogether would pass the checks above.
	for _, operation := range l.tally.operations() {
		got := l.tally.count(requestClass{operation: operation, outcome: succeeded})
		if got < *faultCount && operation != retryOperation {
			t.Errorf("%s succeeded only %d times in %d faults", operation, got, *faultCount)
		}
	}
}

// This test shows that the check for linearizability is able to fail. A node that is cut off answers local reads
// from a copy of the state that falls behind.
func TestLocalReadsAreNotLinearizable(t *testing.T) {
	c := newCluster(t)
	w := newNetwork(c)
	c.bootstrap()
	l := startLoad(c, loadOptions{timeouts: mixedTimeouts(), consistency: "local"})

	stale := c.others(c.settle())[0]
	w.cut(blackHole, bothWays(stale, c.others(stale)...))
	l.await(20*registersInUse, requestClass{operation: "write", outcome: succeeded})
	l.await(5, requestClass{node: stale, operation: "read", outcome: succeeded})
	w.heal()

	err := l.finish()
	if !errors.Is(err, errNotLinearizable) {
		t.Fatalf("the check returned %v, want a history that is not linearizable", err)
	}
	t.Logf("as expected:\n%v", err)
}

// Restarting each node in turn by SIGTERM fails no request on the other nodes.
func TestRollingRestart(t *testing.T) {
	c := newCluster(t)
	c.bootstrap()
	l := startLoad(c, strictLoad())
	restart := func(n *node) {
		l.without(n, func() {
			n.terminate()
			l.await(10, requestClass{outcome: succeeded})
			n.start()
			c.settle()
		})
		l.awaitService()
	}
	for _, n := range c.members() {
		restart(n)
	}
	// The restarts above may all have hit the leader, or all have hit a follower. So restart one of each.
	restart(c.settle())
	restart(c.others(c.settle())[0])
	testkit.Check(t, l.finish())
}
