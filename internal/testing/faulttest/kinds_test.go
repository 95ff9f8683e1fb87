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
	// growth is the change in the number of members that the fault makes.
	growth int
	// inject is called when every member is ready. When it returns, every member must have been started again, and
	// the network must be healed.
	inject func(injection)
}

func faultKinds() []faultKind {
	return []faultKind{
		{name: "kill the leader", inject: func(in injection) { in.crash(in.leader) }},
		{name: "kill a follower", inject: func(in injection) { in.crash(in.follower) }},
		{name: "kill all nodes", inject: func(in injection) { in.crash(in.cluster.members()...) }},
		{name: "stop anyone with SIGTERM", inject: injection.restart},
		{name: "pause the leader", inject: func(in injection) { in.pause(in.leader) }},
		{name: "pause a follower", inject: func(in injection) { in.pause(in.follower) }},

		{name: "cut the leader off, by a black hole", inject: func(in injection) {
			in.partition(blackHole, bothWays, in.leader)
		}},
		{name: "cut the leader off, by refusal", inject: func(in injection) {
			in.partition(refusing, bothWays, in.leader)
		}},
		{name: "cut a follower off", inject: func(in injection) { in.partition(in.anyCut(), bothWays, in.follower) }},
		{name: "cut anyone's outbound connections", inject: func(in injection) {
			in.partition(in.anyCut(), outbound, in.anyone)
		}},
		{name: "cut anyone's inbound connections", inject: func(in injection) {
			in.partition(in.anyCut(), inbound, in.anyone)
		}},
		{name: "lose the leader's replies", inject: func(in injection) {
			in.partition(losingReplies, inbound, in.leader)
		}},
		{name: "cut between the leader and a follower", inject: injection.separate},
		{name: "cut the leader off, and kill its successor", inject: injection.killSuccessor},

		{name: "transfer the lead", inject: injection.transfer},
		{name: "add a member", growth: 1, inject: func(in injection) { in.cluster.add() }},
		{name: "add a member, and kill the leader", growth: 1, inject: injection.addAndCrash},
		{name: "remove the leader", growth: -1, inject: func(in injection) {
			in.cluster.remove(in.leader, in.follower)
		}},
		{name: "remove a follower", growth: -1, inject: func(in injection) {
			in.cluster.remove(in.follower, in.leader)
		}},

		{name: "force a snapshot on anyone who was killed", inject: injection.snapshotAfterKill},
		{name: "force a snapshot on anyone who was cut off", inject: injection.snapshotAfterCut},
		{name: "force a snapshot on anyone, and lose some of its answers", inject: injection.snapshotWithLostAnswers},
		{name: "lose some of anyone's answers", inject: func(in injection) {
			in.partition(losingSomeReplies, inbound, in.anyone)
		}},
		{name: "overload anyone", inject: func(in injection) { in.overload(in.anyone) }},
		{name: "overload all nodes", inject: func(in injection) { in.overload(in.cluster.members()...) }},
		{name: "skew anyone's clock", inject: injection.skewClock},
		{name: "restart anyone with a skewed clock", inject: injection.restartSkewed},
		{name: "flip a bit under anyone", inject: injection.flipWhileRunning},
		{name: "flip bits while anyone is down", inject: injection.flipWhileDown},
	}
}

func (in injection) crash(nodes ...*node) {
	kill(nodes...)
	in.hold()
	for _, n := range nodes {
		n.start()
	}
}

func (in injection) restart() {
	in.anyone.terminate()
	in.hold()
	in.anyone.start()
}

func (in injection) pause(n *node) {
	n.signal(syscall.SIGSTOP)
	in.hold()
	n.signal(syscall.SIGCONT)
}

func (in injection) anyCut() condition { return pick(in.victims, []condition{blackHole, refusing}) }

// partition cuts some of the links between a node and the rest.
func (in injection) partition(how condition, links func(*node, ...*node) []link, n *node) {
	in.network.cut(how, links(n, in.cluster.others(n)...))
	in.hold()
	in.network.heal()
}

// separate cuts the leader and one follower off from each other. Each of the two can still reach a majority.
func (in injection) separate() {
	in.network.cut(in.anyCut(), bothWays(in.leader, in.follower))
	in.hold()
	in.network.heal()
}

// killSuccessor cuts the leader off, kills the new leader, and heals the network. So the old leader, whose log ends
// in entries that were never committed, returns just when the cluster holds an election.
func (in injection) killSuccessor() {
	rest := in.cluster.others(in.leader)
	in.network.cut(blackHole, bothWays(in.leader, rest...))
	successor := in.cluster.leaderOf(rest)
	kill(successor)
	in.network.heal()
	in.cluster.leaderOf(in.cluster.others(successor))
	successor.start()
}

func (in injection) transfer() {
	in.anyone.retry(transferLeadership, client.Variables{"to": in.follower.name}, new(any))
}

func (in injection) addAndCrash() {
	in.cluster.add()
	time.Sleep(between(in.victims, 0, 300*time.Millisecond)) // to hit another step of the join each time
	in.crash(in.leader)
}

func (in injection) snapshotAfterKill() {
	kill(in.anyone)
	in.forceSnapshot(in.anyone, in.anyone.start)
}

// snapshotAfterCut keeps the node running, so the snapshot replaces its state while callers are reading from it.
func (in injection) snapshotAfterCut() {
	in.network.cut(refusing, bothWays(in.anyone, in.cluster.others(in.anyone)...))
	in.forceSnapshot(in.anyone, in.network.heal)
}

// snapshotWithLostAnswers drops some of the node's replies, so the leader repeats some of the appends that follow
// the snapshot.
func (in injection) snapshotWithLostAnswers() {
	kill(in.anyone)
	in.network.cut(losingSomeReplies, inbound(in.anyone, in.cluster.others(in.anyone)...))
	in.forceSnapshot(in.anyone, in.anyone.start)
	in.hold()
	in.network.heal()
}

// forceSnapshot makes the other nodes compact away the log entries that an absent node needs. It then brings the
// node back, and waits until the node has caught up by installing a snapshot.
func (in injection) forceSnapshot(absent *node, bringBack func()) {
	const (
		caughtUp = "caught up by snapshot"
		// entries is more than the sum of what a compacted log keeps (16) and one batch that the leader may still
		// be trying to send (32).
		entries = 64
	)
	rest := in.cluster.others(absent)
	before := absent.logged(caughtUp)
	leader := in.cluster.leaderOf(rest)
	for range entries {
		leader.retry(touchHost, client.Variables{"name": "filler"}, new(any))
	}
	in.cluster.leaderOf(rest) // waits until all the others have applied the entries
	for _, n := range rest {
		n.retry(`mutation { compactNode { bytesAfter } }`, nil, new(any))
	}
	bringBack()
	absent.awaitLogged(caughtUp, before)
}
