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

// timeFormat shows a time of day as the nodes' logs do, so that the two can be compared.
const timeFormat = "15:04:05.000"

func now() string { return time.Now().Format(timeFormat) }

// nemesis injects faults, one after another. After each fault, every member must serve requests again.
type nemesis struct {
	cluster *cluster
	network *network
	load    *load
	// schedule chooses the kinds and lengths of the faults, and victims chooses the nodes that they hit. They are
	// separate because only the choices of victims depend on how the run goes, so a seed fixes the schedule.
	schedule, victims *rand.Rand

	// kinds and spans are dealt like cards from a shuffled deck, and these fields hold what is left of each deck.
	// Unlike independent random choices, that gives even a short run some of everything.
	kinds []faultKind
	spans []span
}

// span is a range of lengths of a fault.
type span struct{ shortest, longest time.Duration }

func spans() []span {
	var (
		blip = span{50 * time.Millisecond, 700 * time.Millisecond}
		// Followers stand for election after 0.75 to 2.25 s, so this fault can end before, during or after
		// an election.
		race     = span{750 * time.Millisecond, 2250 * time.Millisecond}
		election = span{2500 * time.Millisecond, 3500 * time.Millisecond}
		// A node that has had no leader for 4 s gives up on the requests that wait for one.
		outage = span{5500 * time.Millisecond, 6500 * time.Millisecond}
	)
	return []span{blip, blip, blip, blip, race, race, election, election, outage}
}

// injection is one fault that is being injected: its length, and the nodes that it can hit. Some kinds of fault
// ignore the length.
type injection struct {
	*nemesis
	length           time.Duration
	leader, follower *node
	// anyone is the leader half of the time, and else the follower.
	anyone *node
}

// hold sleeps for the length of the fault.
func (in injection) hold() { time.Sleep(in.length) }

func newNemesis(l *load, w *network) *nemesis {
	return &nemesis{
		cluster:  l.cluster,
		network:  w,
		load:     l,
		schedule: newRandom("schedule"),
		victims:  newRandom("victims"),
	}
}

// run injects count faults, and logs them. It stops early if the test has failed.
func (m *nemesis) run(count int) {
	t := m.cluster.t
	counts := map[string]int{}
	for i := 1; i <= count && !t.Failed(); i++ {
		kind := m.dealKind()
		in := injection{nemesis: m, length: m.dealLength(), leader: m.cluster.settle()}
		in.follower = pick(m.victims, m.cluster.others(in.leader))
		in.anyone = pick(m.victims, []*node{in.leader, in.follower})
		t.Logf("%s fault %d: %s (length %v, leader %s, follower %s, anyone %s, members %v)",
			now(), i, kind.name, in.length, in.leader, in.follower, in.anyone, m.cluster.members())
		kind.inject(in)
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

// dealKind takes from the deck the first kind that keeps the number of members in bounds. Such a kind always exists,
// because a whole deck adds as many members as it removes.
func (m *nemesis) dealKind() faultKind {
	if len(m.kinds) == 0 {
		m.kinds = shuffled(m.schedule, faultKinds())
	}
	i := slices.IndexFunc(m.kinds, func(kind faultKind) bool {
		size := len(m.cluster.members()) + kind.growth
		return minMembers <= size && size <= maxMembers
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
	return between(m.schedule, next.shortest, next.longest).Round(time.Millisecond)
}
