package clock

import (
	"slices"
	"time"
)

// Reading is a member's two clocks at one moment, in milliseconds since 1970.
type Reading struct {
	Machine int64 `cbor:"1,keyasint"`
	Node    int64 `cbor:"2,keyasint"`
}

// Read returns this node's Reading.
func (c *Clock) Read() *Reading {
	return &Reading{Machine: c.Machine().UnixMilli(), Node: c.Now().UnixMilli()}
}

// Poll is what a node has just heard from the voters.
type Poll struct {
	// Voters counts all of them, and Voting is set if this node is one.
	Voters int
	Voting bool
	// Others has an entry for each other voter that has answered. It is nil for a release that tells no time.
	Others []*Reading
	// LastCommit is the time of the last commit that this node has.
	LastCommit time.Time
}

// peer is another voter's clocks, as how far each is ahead of this machine's.
type peer struct{ machine, node time.Duration }

// trustsItself reports whether the voter follows its own machine's clock.
func (p peer) trustsItself() bool { return agrees(p.machine, p.node) }

// Compare sets the node's time by a poll.
func (c *Clock) Compare(poll Poll) {
	c.changing.Lock()
	defer c.changing.Unlock()
	machine, setAt := c.Machine(), time.Now()
	var peers []peer
	for _, reading := range poll.Others {
		if reading != nil {
			peers = append(peers, peer{time.UnixMilli(reading.Machine).Sub(machine), time.UnixMilli(reading.Node).Sub(machine)})
		}
	}
	answered := len(poll.Others)
	if poll.Voting {
		answered++
	}
	comparison := comparison{Poll: poll, peers: peers, heardMajority: answered > poll.Voters/2}
	correction := comparison.correction(c.Now().Sub(machine), poll.LastCommit.Sub(machine))
	c.state.Store(&state{
		base: machine.Add(correction), setAt: setAt,
		compared: c.Compared() || comparison.heardMajority,
		outvoted: correction != 0 && slices.ContainsFunc(peers, peer.trustsItself),
	})
}

type comparison struct {
	Poll
	peers         []peer
	heardMajority bool
}

// correction returns what to add to the machine's clock. own is the correction that the node's own count
// calls for, and lastCommit the one that would give the time of the last commit.
func (c comparison) correction(own, lastCommit time.Duration) time.Duration {
	if c.majorityConfirmsMachine() {
		return 0
	}
	if common, found := c.majorityTime(); found {
		return ignoreIfSmall(common)
	}
	if len(c.peers) == 0 && c.heardMajority { // nobody else tells the time
		if own.Abs() <= greatLeap {
			return 0
		}
		return own
	}
	if !agrees(own, 0) { // the machine's clock has jumped, and too few confirm it
		return own
	}
	// Of clocks that differ with no majority, the earliest deletes nothing too soon. One that is before
	// the last commit is certainly wrong.
	var earliest time.Duration
	for _, p := range c.peers {
		if p.trustsItself() && p.node >= lastCommit-Tolerance {
			earliest = min(earliest, p.node)
		}
	}
	return ignoreIfSmall(earliest)
}

// majorityConfirmsMachine reports whether most voters' machines, and at least one other, agree with this machine.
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
	if c.Voting {
		agreeing++
	}
	return agreeing > c.Voters/2
}

// majorityTime returns a time that most voters keep, if they do without this node.
func (c comparison) majorityTime() (correction time.Duration, found bool) {
	for _, candidate := range c.peers {
		agreeing := 0
		for _, p := range c.peers {
			if agrees(p.node, candidate.node) {
				agreeing++
			}
		}
		if agreeing > c.Voters/2 {
			return candidate.node, true
		}
	}
	return 0, false
}

func ignoreIfSmall(correction time.Duration) time.Duration {
	if agrees(correction, 0) {
		return 0
	}
	return correction
}
