package propagation

import (
	"cmp"
	"encoding/base64"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Step moves the checkpoint of a partition, if that is still in a turn.
type Step struct {
	_         struct{} `cbor:",toarray"`
	Partition int
	Turn      uint64
	To        feed.Cursor
}

// take reports whether a step is still the member's to take.
func (g *Group) take(tx *engine.Tx, member string, s Step) bool {
	if s.Partition < 0 || s.Partition >= len(g.Partitions) {
		return false
	}
	p := &g.Partitions[s.Partition]
	if head, _ := feed.Head(tx); p.Member != member || p.Turn != s.Turn || head.Check(s.To) != nil || s.To.Before(p.Checkpoint) {
		return false
	}
	p.Checkpoint, p.Turn = s.To, kv.Add(tx, serialKey, 1)
	return true
}

// Join adds a member, or notes that it is not silent.
type Join struct {
	OfGroup
	Member string `cbor:"2,keyasint"`
	// Skips pass what has no change for it. Those that are no longer its own are ignored.
	Skips []Step `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Join) Op() string { return "propagation.join" }

// Validate implements engine.Command.
func (c Join) Validate() error { return cmp.Or(c.OfGroup.Validate(), checkName("member", c.Member)) }

// Apply implements engine.Command.
func (c Join) Apply(tx *engine.Tx) (engine.None, error) {
	_, err := c.change(tx, func(g *Group) error {
		if g.Member(c.Member) == nil {
			if g.Members = append(g.Members, Member{Name: c.Member}); len(g.Members) > maxMembers {
				return fault.New(fault.LimitExceeded, "a group may have %d members", maxMembers)
			}
		}
		g.Member(c.Member).Deadline = tx.Instant().Add(g.Timeout)
		for _, skip := range c.Skips {
			g.take(tx, c.Member, skip)
		}
		return nil
	})
	return engine.None{}, err
}

// Leave removes a member, and reports whether it was one.
type Leave struct {
	OfGroup
	Member string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Leave) Op() string { return "propagation.leave" }

// Apply implements engine.Command.
func (c Leave) Apply(tx *engine.Tx) (was bool, err error) {
	_, err = c.change(tx, func(g *Group) error {
		was = g.Member(c.Member) != nil
		g.Members = slices.DeleteFunc(g.Members, func(m Member) bool { return m.Name == c.Member })
		return nil
	})
	return was, err
}

// Checkpoint takes all of a member's steps, or none.
type Checkpoint struct {
	OfGroup
	Member string `cbor:"2,keyasint"`
	Steps  []Step `cbor:"3,keyasint"`
}

// Receipt returns the command as text, for a client to send back.
func (c Checkpoint) Receipt() string { return base64.RawURLEncoding.EncodeToString(codec.Encode(c)) }

// ParseReceipt reads what Receipt has written.
func ParseReceipt(text string) (c Checkpoint, _ error) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || codec.Decode(data, &c) != nil || len(c.Steps) == 0 || len(c.Steps) > maxPartitions {
		return Checkpoint{}, fault.New(fault.BadInput, "%s is not a receipt of pollChanges", fault.Quote(text))
	}
	return c, nil
}

// Op implements engine.Command.
func (Checkpoint) Op() string { return "propagation.checkpoint" }

// Apply implements engine.Command.
func (c Checkpoint) Apply(tx *engine.Tx) (engine.None, error) {
	_, err := c.change(tx, func(g *Group) error {
		if g.Member(c.Member) == nil || slices.ContainsFunc(c.Steps, func(s Step) bool { return !g.take(tx, c.Member, s) }) {
			return fault.New(fault.Conflict, "this receipt has been used, or one of its partitions has moved since: poll again")
		}
		g.Member(c.Member).Deadline = tx.Instant().Add(g.Timeout)
		return nil
	})
	return engine.None{}, err
}

// silence removes the members of a group whose deadlines have passed. A new leader first gives each a whole timeout.
type silence struct {
	forAdmins
	Group string         `cbor:"1,keyasint"`
	Since engine.Instant `cbor:"2,keyasint"`
	Until engine.Instant `cbor:"3,keyasint"`
}

func dueSilence(r kv.Reader, now, since time.Time) (silence, engine.Instant) {
	for key := range r.Range(timersKey, "", kv.Uint(uint64(engine.At(now.Add(engine.ChoreHorizon))))) {
		return silence{Group: key[len(kv.Uint(0)):], Since: engine.At(since), Until: engine.At(now)}, engine.Instant(kv.ParseUint(key))
	}
	return silence{}, 0
}

func (silence) Op() string { return "propagation.silence" }

func (c silence) Apply(tx *engine.Tx) (*Group, error) {
	_, err := OfGroup{c.Group}.change(tx, func(g *Group) error {
		for i := range g.Members {
			g.Members[i].Deadline = max(g.Members[i].Deadline, c.Since.Add(g.Timeout))
		}
		g.Members = slices.DeleteFunc(g.Members, func(m Member) bool { return m.Deadline <= c.Until })
		return nil
	})
	return nil, err
}

func redateMembers(tx *engine.Tx, shift engine.Shift, group string) {
	_, _ = OfGroup{group}.change(tx, func(g *Group) error { // the group is there, and the function never fails
		for i := range g.Members {
			g.Members[i].Deadline = shift.Deadline(g.Members[i].Deadline)
		}
		return nil
	})
}
