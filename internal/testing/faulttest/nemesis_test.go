//go:build linux

package faulttest

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// clock shows times as the nodes' logs do.
const clock = "15:04:05.000"

func now() string { return time.Now().Format(clock) }

// nemesis injects faults, one after another. The cluster must serve on every member after each.
type nemesis struct {
	cluster *cluster
	network *network
	load    *load
	// schedule decides the kinds and lengths, and victims whom they hit. Only the latter's draws depend
	// on how the run goes.
	schedule, victims *rand.Rand

	// What is left of the shuffled decks. Dealing, unlike drawing, gives a short run some of everything.
	kinds []faultKind
	spans []span
}

// span is a range of lengths of a fault.
type span struct{ least, most time.Duration }

func spans() []span {
	var (
		blip = span{50 * time.Millisecond, 700 * time.Millisecond}
		// Followers stand for election after 0.75 to 2.25 s, so this can end before, during or after one.
		race     = span{750 * time.Millisecond, 2250 * time.Millisecond}
		election = span{2500 * time.Millisecond, 3500 * time.Millisecond}
		// A node that has had no leader for 4 s gives up on the requests that wait for one.
		outage = span{5500 * time.Millisecond, 6500 * time.Millisecond}
	)
	return []span{blip, blip, blip, blip, race, race, election, election, outage}
}

// strike is one fault: its length, if it has one, and the nodes that it can hit.
type strike struct {
	*nemesis
	length           time.Duration
	leader, follower *node
	// anyone is the leader half of the time, and else the follower.
	anyone *node
}

// hold lets the fault last.
func (s strike) hold() { time.Sleep(s.length) }

func newNemesis(l *load, w *network) *nemesis {
	return &nemesis{cluster: l.cluster, network: w, load: l, schedule: newRandom("schedule"), victims: newRandom("victims")}
}

// run injects so many faults, or fewer if the test fails, and logs them.
func (m *nemesis) run(count int) {
	t, counts := m.cluster.t, map[string]int{}
	for i := 1; i <= count && !t.Failed(); i++ {
		kind, s := m.dealKind(), strike{nemesis: m, length: m.dealLength(), leader: m.cluster.settle()}
		s.follower = pick(m.victims, m.cluster.others(s.leader))
		s.anyone = pick(m.victims, []*node{s.leader, s.follower})
		t.Logf("%s fault %d: %s (length %v, leader %s, follower %s, anyone %s, members %v)",
			now(), i, kind.name, s.length, s.leader, s.follower, s.anyone, m.cluster.members())
		kind.inject(s)
		counts[kind.name]++
		m.cluster.settle()
		m.load.awaitService()
	}
	var table strings.Builder
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(&table, "%4d  %s\n", counts[name], name)
	}
	t.Logf("faults by kind, with seed %d:\n%s", *seed, &table)
}

// dealKind deals the first kind that keeps the number of members in bounds. There always is one, since
// the deck adds as many members as it removes.
func (m *nemesis) dealKind() faultKind {
	if len(m.kinds) == 0 {
		m.kinds = shuffled(m.schedule, faultKinds())
	}
	i := slices.IndexFunc(m.kinds, func(kind faultKind) bool {
		size := len(m.cluster.members()) + kind.growth
		return fewestMembers <= size && size <= mostMembers
	})
	kind := m.kinds[i]
	m.kinds = slices.Delete(m.kinds, i, i+1)
	return kind
}

func (m *nemesis) dealLength() time.Duration {
	if len(m.spans) == 0 {
		m.spans = shuffled(m.schedule, spans())
	}
	next := m.spans[0]
	m.spans = m.spans[1:]
	return between(m.schedule, next.least, next.most).Round(time.Millisecond)
}
