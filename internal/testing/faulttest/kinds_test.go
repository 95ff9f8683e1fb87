//go:build linux

package faulttest

import (
	"syscall"
	"time"

	"github.com/graft/graft/graph/client"
)

// faultKind is one way to hurt a cluster.
type faultKind struct {
	name string
	// growth is how many members it adds.
	growth int
	// inject finds every member ready. It returns with every member started and the network sound.
	inject func(strike)
}

func faultKinds() []faultKind {
	return []faultKind{
		{name: "kill the leader", inject: func(s strike) { s.crash(s.leader) }},
		{name: "kill a follower", inject: func(s strike) { s.crash(s.follower) }},
		{name: "kill all nodes", inject: func(s strike) { s.crash(s.cluster.members()...) }},
		{name: "stop anyone with SIGTERM", inject: strike.restart},
		{name: "pause the leader", inject: func(s strike) { s.pause(s.leader) }},
		{name: "pause a follower", inject: func(s strike) { s.pause(s.follower) }},

		{name: "cut the leader off, by a black hole", inject: func(s strike) { s.partition(blackHole, bothWays, s.leader) }},
		{name: "cut the leader off, by refusal", inject: func(s strike) { s.partition(refusing, bothWays, s.leader) }},
		{name: "cut a follower off", inject: func(s strike) { s.partition(s.anyCut(), bothWays, s.follower) }},
		{name: "cut anyone's outbound connections", inject: func(s strike) { s.partition(s.anyCut(), outbound, s.anyone) }},
		{name: "cut anyone's inbound connections", inject: func(s strike) { s.partition(s.anyCut(), inbound, s.anyone) }},
		{name: "lose the leader's replies", inject: func(s strike) { s.partition(losingReplies, inbound, s.leader) }},
		{name: "cut between the leader and a follower", inject: strike.separate},
		{name: "cut the leader off, and kill its successor", inject: strike.killSuccessor},

		{name: "transfer the lead", inject: strike.transfer},
		{name: "add a member", growth: 1, inject: func(s strike) { s.cluster.add() }},
		{name: "add a member, and kill the leader", growth: 1, inject: strike.addAndCrash},
		{name: "remove the leader", growth: -1, inject: func(s strike) { s.cluster.remove(s.leader, s.follower) }},
		{name: "remove a follower", growth: -1, inject: func(s strike) { s.cluster.remove(s.follower, s.leader) }},

		{name: "force a snapshot on anyone who was killed", inject: strike.snapshotAfterKill},
		{name: "force a snapshot on anyone who was cut off", inject: strike.snapshotAfterCut},
		{name: "force a snapshot on anyone, and lose some of its answers", inject: strike.snapshotWithLostAnswers},
		{name: "lose some of anyone's answers", inject: func(s strike) { s.partition(losingSomeReplies, inbound, s.anyone) }},
		{name: "overload anyone", inject: func(s strike) { s.overload(s.anyone) }},
		{name: "overload all nodes", inject: func(s strike) { s.overload(s.cluster.members()...) }},
		{name: "skew anyone's clock", inject: strike.skewClock},
		{name: "restart anyone with a skewed clock", inject: strike.restartSkewed},
		{name: "flip a bit under anyone", inject: strike.flipWhileRunning},
		{name: "flip bits while anyone is down", inject: strike.flipWhileDown},
	}
}

func (s strike) crash(nodes ...*node) {
	kill(nodes...)
	s.hold()
	for _, n := range nodes {
		n.start()
	}
}

func (s strike) restart() {
	s.anyone.terminate()
	s.hold()
	s.anyone.start()
}

func (s strike) pause(n *node) {
	n.signal(syscall.SIGSTOP)
	s.hold()
	n.signal(syscall.SIGCONT)
}

func (s strike) anyCut() condition { return pick(s.victims, []condition{blackHole, refusing}) }

// partition cuts some of the links between a node and the rest.
func (s strike) partition(how condition, links func(*node, ...*node) []link, n *node) {
	s.network.cut(how, links(n, s.cluster.others(n)...))
	s.hold()
	s.network.heal()
}

// separate leaves two nodes that each see a majority, but not each other.
func (s strike) separate() {
	s.network.cut(s.anyCut(), bothWays(s.leader, s.follower))
	s.hold()
	s.network.heal()
}

// killSuccessor has the old leader, whose log ends in entries that were never committed, come back
// just when the cluster needs another.
func (s strike) killSuccessor() {
	rest := s.cluster.others(s.leader)
	s.network.cut(blackHole, bothWays(s.leader, rest...))
	successor := s.cluster.leaderOf(rest)
	kill(successor)
	s.network.heal()
	s.cluster.leaderOf(s.cluster.others(successor))
	successor.start()
}

func (s strike) transfer() {
	s.anyone.insist(`mutation($to: ID) { transferLeadership(to: $to) { leaderId } }`, client.Variables{"to": s.follower.name}, new(any))
}

func (s strike) addAndCrash() {
	s.cluster.add()
	time.Sleep(between(s.victims, 0, 300*time.Millisecond)) // to hit another step of the join each time
	s.crash(s.leader)
}

func (s strike) snapshotAfterKill() {
	kill(s.anyone)
	s.forceSnapshot(s.anyone, s.anyone.start)
}

// snapshotAfterCut has the snapshot replace the state under a node's readers.
func (s strike) snapshotAfterCut() {
	s.network.cut(refusing, bothWays(s.anyone, s.cluster.others(s.anyone)...))
	s.forceSnapshot(s.anyone, s.network.heal)
}

// snapshotWithLostAnswers has the leader repeat some of the first appends behind a snapshot.
func (s strike) snapshotWithLostAnswers() {
	kill(s.anyone)
	s.network.cut(losingSomeReplies, inbound(s.anyone, s.cluster.others(s.anyone)...))
	s.forceSnapshot(s.anyone, s.anyone.start)
	s.hold()
	s.network.heal()
}

// forceSnapshot moves every other log beyond the reach of an absent node, brings that back, and
// demands that it catches up by snapshot.
func (s strike) forceSnapshot(absent *node, bringBack func()) {
	const (
		caughtUp = "caught up by snapshot"
		// More than a compacted log keeps (16), and one batch that the leader is still trying to send (32).
		entries = 64
	)
	rest, before := s.cluster.others(absent), absent.logged(caughtUp)
	leader := s.cluster.leaderOf(rest)
	for range entries {
		leader.insist(touchHost, client.Variables{"name": "filler"}, new(any))
	}
	s.cluster.leaderOf(rest) // all have applied them
	for _, n := range rest {
		n.insist(`mutation { compactNode { bytesAfter } }`, nil, new(any))
	}
	bringBack()
	absent.awaitLogged(caughtUp, before)
}
