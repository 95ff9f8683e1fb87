// Package clock protects a node against a wrong system clock.
//
// The time of a commit decides what expires, and that time never runs backwards, so one wrong time does lasting harm.
// A node therefore does not use the machine's clock (its wall clock) directly. It keeps its own time, the node's time,
// which advances with the monotonic clock. The node adopts the machine's clock only after it has compared that clock
// with its own time and with the other voters' clocks.
//
// Start reading at Clock.Now, and then at Clock.Compare.
package clock

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Tolerance is how far two clocks may differ and still count as agreeing.
	Tolerance = 10 * time.Second
	// maxUnconfirmedJump is the largest jump of the machine's clock that a node accepts without another voter to
	// confirm it.
	maxUnconfirmedJump = 24 * time.Hour
	// maxUnconfirmedOutage is the longest downtime that a starting node accepts without another voter to confirm it.
	// After a longer gap, the node assumes that the machine's clock is wrong.
	maxUnconfirmedOutage = 7 * 24 * time.Hour
)

// Clock keeps one node's time. It is safe for concurrent use.
type Clock struct {
	machine  func() time.Time
	state    atomic.Pointer[state]
	updateMu sync.Mutex // held while a new state is worked out
}

// state records the clock's most recent setting. It is never changed, only replaced.
type state struct {
	base  time.Time // the node's time when the clock was set
	setAt time.Time // the same moment on the monotonic clock

	compared bool // see Clock.Compared
	outvoted bool // see Clock.Outvoted
}

// New returns the Clock of a node that is starting. machine reads the machine's clock. lastKnown is the node's time
// when it last ran, or zero if that is not known. The node starts at the machine's time, unless that is implausibly far
// from lastKnown; then it continues from lastKnown.
func New(machine func() time.Time, lastKnown time.Time) *Clock {
	c := &Clock{machine: machine}
	start := c.Machine()
	downtime := start.Sub(lastKnown)
	implausible := downtime > maxUnconfirmedOutage || downtime < -maxUnconfirmedJump
	if implausible && !lastKnown.IsZero() {
		start = lastKnown
	}
	c.state.Store(&state{base: start, setAt: time.Now()})
	return c
}

// Now returns the node's time.
func (c *Clock) Now() time.Time {
	s := c.state.Load()
	return s.base.Add(time.Since(s.setAt))
}

// Machine returns the time on the machine's clock. It strips Go's monotonic reading, which would hide jumps.
func (c *Clock) Machine() time.Time { return c.machine().Round(0) }

// Skew returns the skew of the machine's clock: how far it is ahead of the node's time, or 0 if the two agree.
func (c *Clock) Skew() time.Duration { return zeroIfTolerable(c.Machine().Sub(c.Now())) }

// Compared reports whether the clock has been compared with a majority of the voters since the node started.
func (c *Clock) Compared() bool { return c.state.Load().compared }

// Outvoted reports whether this machine's clock is wrong while another voter's machine has the right time.
// That voter is then the better leader.
func (c *Clock) Outvoted() bool { return c.state.Load().outvoted }

// Confirm sets the node's time to the machine's clock. It is called when an operator states that this clock is right.
func (c *Clock) Confirm() {
	c.updateMu.Lock()
	defer c.updateMu.Unlock()
	c.state.Store(&state{base: c.Machine(), setAt: time.Now(), compared: c.Compared()})
}

// agrees reports whether two offsets from the same clock differ by at most Tolerance.
func agrees(a, b time.Duration) bool { return a >= b-Tolerance && a <= b+Tolerance }

// zeroIfTolerable returns 0 for an offset within Tolerance, and any other offset unchanged.
func zeroIfTolerable(offset time.Duration) time.Duration {
	if agrees(offset, 0) {
		return 0
	}
	return offset
}
