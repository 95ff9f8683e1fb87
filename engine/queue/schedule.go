package queue

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue/internal/cron"
)

// Schedule enqueues an item at each tick of a cron expression. A tick is a time that the expression matches.
//
// Nodes may have different versions of a time zone's rules, so the state machine never calculates a tick. It stores
// only the next tick. When that tick is due, the leader calculates the following one and puts it in its command.
type Schedule struct {
	Namespace string   `cbor:"1,keyasint"`
	Name      string   `cbor:"2,keyasint"`
	Cron      string   `cbor:"3,keyasint"`
	TimeZone  string   `cbor:"4,keyasint"`
	Item      *NewItem `cbor:"5,keyasint"`
	// CatchUp is how late a tick may fire, for example after an outage. A tick that is later than that is skipped.
	CatchUp time.Duration `cbor:"6,keyasint"`

	// NextAt is the next tick, or 0 if there is none.
	NextAt engine.Instant `cbor:"7,keyasint,omitempty"`
	// LastAt is the latest tick whose item was enqueued.
	LastAt engine.Instant `cbor:"8,keyasint,omitempty"`
	// RetryAt is when to try again after the namespace's quota or MaxBacklog has refused the item. Otherwise it is 0.
	RetryAt engine.Instant `cbor:"9,keyasint,omitempty"`
}

// key returns the schedule's namespace and name, in the form that follows the prefix of a stored key.
func (s *Schedule) key() string { return s.Namespace + separator + s.Name }

// rule returns the two settings that determine the ticks, as one string.
func (s *Schedule) rule() string { return s.TimeZone + separator + s.Cron }

// dueAt returns when the schedule next tries to enqueue its item.
func (s *Schedule) dueAt() engine.Instant { return max(s.NextAt, s.RetryAt) }

// save stores the schedule, and sets the timer for its next tick. The caller must have cancelled the previous timer.
func (s *Schedule) save(w kv.Writer) {
	kv.Save(w, schedulesKey+s.key(), s)
	if s.NextAt != 0 {
		ticks.Set(w, s.dueAt(), s.key())
	}
}

// cancelTick removes the timer that save has set.
func (s *Schedule) cancelTick(w kv.Writer) { ticks.Cancel(w, s.dueAt(), s.key()) }

// tickAfter calculates the first tick after a time. Apply must not call it, since nodes may get different results.
func (s *Schedule) tickAfter(after time.Time) (engine.Instant, error) {
	expression, err := cron.Parse(s.Cron, s.TimeZone)
	if err != nil {
		return 0, err
	}
	next := expression.After(after)
	if next.IsZero() {
		return 0, fault.New(fault.BadInput, "the cron expression %s never comes true", fault.Quote(s.Cron))
	}
	return engine.At(next), nil
}

// PutSchedule creates or replaces a schedule. Make the command with NewPutSchedule. If Cron and TimeZone stay
// the same, the schedule keeps its next tick, so replacing it does not lose a tick that is just due.
type PutSchedule struct {
	Schedule
	invalid error // the error from NewPutSchedule
}

// NewPutSchedule returns a PutSchedule whose first tick is calculated. If the cron expression or the time zone is
// invalid, the command's Validate returns the error.
func NewPutSchedule(s Schedule, now time.Time) PutSchedule {
	c := PutSchedule{Schedule: s}
	c.NextAt, c.invalid = s.tickAfter(now)
	return c
}

// Op implements engine.Command.
func (PutSchedule) Op() string { return "queue.putSchedule" }

// Needs implements engine.Command.
func (c PutSchedule) Needs() access.Scope { return writeScope(c.Namespace) }

// Validate implements engine.Command.
func (c PutSchedule) Validate() error {
	if c.Item.DeliverAfter != nil {
		return fault.New(fault.BadInput, "a scheduled item is due at its tick: leave deliverAfter out")
	}
	if err := checkNamespace(c.Namespace); err != nil {
		return err
	}
	if err := checkName("schedule", c.Name); err != nil {
		return err
	}
	if c.invalid != nil {
		return c.invalid
	}
	if err := c.Item.validate(); err != nil {
		return err
	}
	return fault.CheckRange("catchUp", &c.CatchUp, time.Minute, year)
}

// Apply implements engine.Command.
func (c PutSchedule) Apply(tx *engine.Tx) (*Schedule, error) {
	s := &c.Schedule
	if _, err := NeedNamespace(tx, s.Namespace); err != nil {
		return nil, err
	}

	old := kv.Load[Schedule](tx, schedulesKey+s.key())
	if old == nil && kv.Count(tx, schedulesKey+s.Namespace+separator, maxSchedules) == maxSchedules {
		return nil, fault.New(fault.LimitExceeded, "a namespace may have %d schedules", maxSchedules)
	}
	if old != nil {
		old.cancelTick(tx)
		s.LastAt = old.LastAt
		sameTicks := old.Cron == s.Cron && old.TimeZone == s.TimeZone
		if sameTicks && old.NextAt != 0 {
			s.NextAt = old.NextAt
		}
	}

	s.save(tx)
	return s, nil
}

// DeleteSchedule deletes a schedule, and reports whether the schedule existed.
type DeleteSchedule struct {
	Namespace string `cbor:"1,keyasint"`
	Name      string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (DeleteSchedule) Op() string { return "queue.deleteSchedule" }

// Needs implements engine.Command.
func (c DeleteSchedule) Needs() access.Scope { return writeScope(c.Namespace) }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteSchedule) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c DeleteSchedule) Validate() error {
	if err := checkNamespace(c.Namespace); err != nil {
		return err
	}
	return checkName("schedule", c.Name)
}

// Apply implements engine.Command.
func (c DeleteSchedule) Apply(tx *engine.Tx) (bool, error) {
	key := schedulesKey + c.Namespace + separator + c.Name
	s := kv.Load[Schedule](tx, key)
	if s == nil {
		return false, nil
	}
	s.cancelTick(tx)
	tx.Delete(key)
	return true, nil
}
