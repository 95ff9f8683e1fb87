package propagation

import (
	"encoding/base64"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Step moves a partition's checkpoint to a cursor. It is valid only while the partition's fencing token is Turn.
type Step struct {
	_         struct{} `cbor:",toarray"`
	Partition int
	Turn      uint64
	To        feed.Cursor
}

// advance carries out a member's step. It returns false, and changes nothing, if the step is not valid any more.
func (g *Group) advance(tx *engine.Tx, member string, s Step) bool {
	if s.Partition < 0 || s.Partition >= len(g.Partitions) {
		return false
	}
	p := &g.Partitions[s.Partition]
	if p.Member != member || p.Turn != s.Turn {
		return false
	}
	head, _ := feed.Head(tx)
	if head.Check(s.To) != nil || s.To.Before(p.Checkpoint) {
		return false
	}
	p.Checkpoint = s.To
	p.Turn = newToken(tx)
	return true
}

// Join adds a member to a group. For a member that is there already, it extends the deadline.
type Join struct {
	OfGroup
	Member string `cbor:"2,keyasint"`
	// Skips move checkpoints past commits that have no change for the member. A step that is not valid is ignored.
	Skips []Step `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Join) Op() string { return "propagation.join" }

// Validate implements engine.Command.
func (c Join) Validate() error {
	if err := c.OfGroup.Validate(); err != nil {
		return err
	}
	return consumerNames.Check("member", c.Member)
}

// Apply implements engine.Command.
func (c Join) Apply(tx *engine.Tx) (engine.None, error) {
	_, err := c.change(tx, func(g *Group) error {
		if g.Member(c.Member) == nil {
			if len(g.Members) >= maxMembers {
				return fault.New(fault.LimitExceeded, "a group may have %d members", maxMembers)
			}
			g.Members = append(g.Members, Member{Name: c.Member})
		}
		g.Member(c.Member).Deadline = tx.Instant().Add(g.Timeout)
		for _, skip := range c.Skips {
			g.advance(tx, c.Member, skip)
		}
		return nil
	})
	return engine.None{}, err
}

// Leave removes a member from a group. Its result says whether the member was there.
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

// Checkpoint records that a member has handled some changes. It carries out all of its steps, or none.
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

var errStaleReceipt = fault.New(fault.Conflict,
	"this receipt has been used, or one of its partitions has moved since: poll again")

// Apply implements engine.Command.
func (c Checkpoint) Apply(tx *engine.Tx) (engine.None, error) {
	_, err := c.change(tx, func(g *Group) error {
		member := g.Member(c.Member)
		if member == nil {
			return errStaleReceipt
		}
		for _, step := range c.Steps {
			if !g.advance(tx, c.Member, step) {
				return errStaleReceipt
			}
		}
		member.Deadline = tx.Instant().Add(g.Timeout)
		return nil
	})
	return engine.None{}, err
}

// expireMembers removes the members of a group whose deadlines have passed by Until. Since is when the leader began
// to lead. Every member gets a whole timeout from then, as it may have had no leader to poll before.
type expireMembers struct {
	forAdmins
	Group string         `cbor:"1,keyasint"`
	Since engine.Instant `cbor:"2,keyasint"`
	Until engine.Instant `cbor:"3,keyasint"`
}

func dueMemberExpiry(r kv.Reader, now, since time.Time) (expireMembers, engine.Instant) {
	at, group := timers.Next(r, now)
	return expireMembers{Group: group, Since: engine.At(since), Until: engine.At(now)}, at
}

func (expireMembers) Op() string { return "propagation.silence" }

func (c expireMembers) Apply(tx *engine.Tx) (*Group, error) {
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
