package clock

import (
	"slices"
	"time"
)

// Reading is what a member's two clocks show at one moment, in Unix milliseconds. The two are its machine's clock, and
// the node's time that its Clock keeps.
type Reading struct {
	Machine int64 `cbor:"1,keyasint"`
	Node    int64 `cbor:"2,keyasint"`
}

// Read returns what this node's two clocks show now.
func (c *Clock) Read() *Reading {
	return &Reading{Machine: c.Machine().UnixMilli(), Node: c.Now().UnixMilli()}
}

// Poll is the result of asking the other voters for their clocks.
type Poll struct {
	// Voters is the number of voters in the cluster, whether or not they have answered.
	Voters int
	// Voting is true if this node is one of the voters.
	Voting bool
	// Others has an element for each other voter that has answered. The element is nil if that voter runs a release
	// that does not report its clocks.
	Others []*Reading
	// LastCommit is the time of the last commit that this node has applied.
	LastCommit time.Time
}

// Compare sets the node's time according to a poll that has just been taken.
func (c *Clock) Compare(poll Poll) {
	c.updateMu.Lock()
	defer c.updateMu.Unlock()
	machine := c.Machine()
	setAt := time.Now()

	clocks := newComparison(poll, machine, c.Now())
	correction := clocks.correction()
	c.state.Store(&state{
		base:     machine.Add(correction),
		setAt:    setAt,
		compared: c.Compared() || clocks.majorityAnswered,
		outvoted: correction != 0 && slices.ContainsFunc(clocks.peers, peer.followsItsMachine),
	})
}

// comparison is a Poll in which every time is an offset: how far that time is ahead of this machine's clock.
type comparison struct {
	voters           int
	voting           bool
	majorityAnswered bool

	own        time.Duration // this node's time
	lastCommit time.Duration
	peers      []peer // the other voters that have reported their clocks
}

// peer holds the offsets of another voter's two clocks.
type peer struct{ machine, node time.Duration }

// followsItsMachine reports whether the voter's time agrees with its own machine's clock.
func (p peer) followsItsMachine() bool { return agrees(p.machine, p.node) }

// newComparison converts a poll to offsets. machine and now are what this node's two clocks show.
func newComparison(poll Poll, machine, now time.Time) comparison {
	answered := len(poll.Others)
	if poll.Voting {
		answered++
	}
	c := comparison{
		voters:           poll.Voters,
		voting:           poll.Voting,
		majorityAnswered: answered > poll.Voters/2,
		own:              now.Sub(machine),
		lastCommit:       poll.LastCommit.Sub(machine),
	}
	for _, reading := range poll.Others {
		if reading == nil {
			continue
		}
		c.peers = append(c.peers, peer{
			machine: time.UnixMilli(reading.Machine).Sub(machine),
			node:    time.UnixMilli(reading.Node).Sub(machine),
		})
	}
	return c
}

// correction decides the node's new time, and returns it as an offset. 0 means that the node follows its machine.
func (c comparison) correction() time.Duration {
	if c.majorityConfirmsMachine() {
		return 0
	}
	if offset, found := c.majorityTime(); found {
		return zeroIfTolerable(offset)
	}

	// The node is the only voter, or the others run a release that does not report its clocks.
	nobodyToAsk := len(c.peers) == 0 && c.majorityAnswered
	if nobodyToAsk && c.own.Abs() <= maxUnconfirmedJump {
		return 0
	}
	if !agrees(c.own, 0) { // the machine's clock has jumped, and too few voters confirm the jump
		return c.own
	}
	return zeroIfTolerable(c.earliestPlausibleTime())
}

// majorityConfirmsMachine reports whether the machines of a majority of the voters agree with this machine's clock.
// This machine counts toward the majority, but at least one other must agree.
func (c comparison) majorityConfirmsMachine() bool {
	agreeing := 0
	for _, p := range c.peers {
		if agrees(p.machine, 0) {
			agreeing++
		}
	}
	if agreeing == 0 {
		return false
	}
	if c.voting {
		agreeing++
	}
	return agreeing > c.voters/2
}

// majorityTime looks among the other voters' times (not their machines' clocks) for one on which a majority of all
// voters agree. This node does not count toward that majority.
func (c comparison) majorityTime() (offset time.Duration, found bool) {
	for _, candidate := range c.peers {
		agreeing := 0
		for _, p := range c.peers {
			if agrees(p.node, candidate.node) {
				agreeing++
			}
		}
		if agreeing > c.voters/2 {
			return candidate.node, true
		}
	}
	return 0, false
}

// earliestPlausibleTime chooses among clocks that disagree when none has a majority. It takes the earliest, because
// that clock makes nothing expire too soon. It ignores a voter that distrusts its own machine. It also ignores a voter
// whose time is before the last commit, because such a time is certainly wrong.
func (c comparison) earliestPlausibleTime() (offset time.Duration) {
	for _, p := range c.peers {
		if p.followsItsMachine() && p.node >= c.lastCommit-Tolerance {
			offset = min(offset, p.node)
		}
	}
	return offset
}
