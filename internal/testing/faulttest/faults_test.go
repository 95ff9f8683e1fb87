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

var faultCount = flag.Int("faults.count", len(faultKinds()), "how many faults TestFaults injects; by default each kind once")

func TestMain(m *testing.M) { testprocess.Main(m) }

// mixedPatience has callers that wait for whatever a node makes of a fault, and one that keeps sending
// it new requests. Only a new read can show that a deposed leader serves stale data.
func mixedPatience() []time.Duration {
	return []time.Duration{30 * time.Second, 30 * time.Second, 400 * time.Millisecond}
}

// Whatever is done to a cluster, it keeps its word about every request, and serves again afterwards.
func TestFaults(t *testing.T) {
	c := newCluster(t)
	w := newNetwork(c)
	c.found()
	c.putCanary()
	l := startLoad(c, loadOptions{patience: mixedPatience()})
	newNemesis(l, w).run(*faultCount)
	for _, n := range c.members() { // no wrong clock has let it expire, and no damage has spread
		testkit.Eventually(t, n.readCanary)
	}
	testkit.Check(t, l.finish())

	// A cluster that refused one kind of operation altogether would pass the checks above.
	for _, operation := range l.tally.operations() {
		if got := l.tally.count(requestClass{operation: operation, outcome: succeeded}); got < *faultCount && operation != retryOperation {
			t.Errorf("%s succeeded only %d times in %d faults", operation, got, *faultCount)
		}
	}
}

// The check can fail: a node that is cut off answers local reads from a copy that falls behind.
func TestLocalReadsAreNotLinearizable(t *testing.T) {
	c := newCluster(t)
	w := newNetwork(c)
	c.found()
	l := startLoad(c, loadOptions{patience: mixedPatience(), consistency: "local"})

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
	c.found()
	l := startLoad(c, loadOptions{patience: []time.Duration{time.Minute, time.Minute, time.Minute}, flawless: true})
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
	// The turns above may have fallen on leaders only, or on followers only.
	restart(c.settle())
	restart(c.others(c.settle())[0])
	testkit.Check(t, l.finish())
}
