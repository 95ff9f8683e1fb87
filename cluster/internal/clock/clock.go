// Package clock gives a node a time that it can trust.
//
// The time of a commit decides what expires, and it never runs backwards, so a wrong one does lasting harm.
// A node therefore does not read its machine's clock directly. It counts time steadily, and follows the machine's
// clock only after comparing that with its own count and with the other members' clocks.
package clock

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Tolerance is how far two clocks may differ and still agree.
	Tolerance = 10 * time.Second
	// greatLeap is the largest jump of the machine's clock that a node follows with nobody to ask.
	greatLeap = 24 * time.Hour
	// longestOutage is the longest that a node with nobody to ask believes itself to have been stopped.
	longestOutage = 7 * 24 * time.Hour
)

// Clock is one node's time. It is safe for concurrent use.
type Clock struct {
	machine  func() time.Time
	state    atomic.Pointer[state]
	changing sync.Mutex
}

// state is the time as it was last set.
type state struct {
	base  time.Time // what the time was then
	setAt time.Time // for its monotonic reading

	// compared is set once a majority of the voters has been heard from.
	compared bool
	// outvoted is set while the machine's clock is wrong, and another voter's is right.
	outvoted bool
}

// New returns the Clock of a node that is starting. machine reads the machine's clock. lastKnown is the
// node's time when it last ran, or zero if that is not known.
func New(machine func() time.Time, lastKnown time.Time) *Clock {
	c := &Clock{machine: machine}
	start := c.Machine()
	if gap := start.Sub(lastKnown); !lastKnown.IsZero() && (gap > longestOutage || gap < -greatLeap) {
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

// Machine returns what the machine's clock shows.
func (c *Clock) Machine() time.Time { return c.machine().Round(0) }

// Error returns how far the machine's clock is ahead of the node's time, or 0 if the two agree.
func (c *Clock) Error() time.Duration {
	ahead := c.Machine().Sub(c.Now())
	if agrees(ahead, 0) {
		return 0
	}
	return ahead
}

// Compared reports whether the clock has been compared with a majority of the voters since the start.
func (c *Clock) Compared() bool { return c.state.Load().compared }

// Outvoted reports whether the machine's clock is wrong, and another voter's is right. That one should lead.
func (c *Clock) Outvoted() bool { return c.state.Load().outvoted }

// Confirm has the node follow its machine's clock, on an operator's word.
func (c *Clock) Confirm() {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.state.Store(&state{base: c.Machine(), setAt: time.Now(), compared: c.Compared()})
}

func agrees(a, b time.Duration) bool { return a >= b-Tolerance && a <= b+Tolerance }
