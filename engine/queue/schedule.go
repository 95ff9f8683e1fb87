package queue

import (
	"cmp"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue/internal/cron"
)

// Schedule enqueues an item at each tick of a cron expression.
//
// Nodes may know different rules for a time zone, so the state machine works out no tick. It holds the
// next one, and takes the leader's word for the one after that.
type Schedule struct {
	Namespace string   `cbor:"1,keyasint"`
	Name      string   `cbor:"2,keyasint"`
	Cron      string   `cbor:"3,keyasint"`
	TimeZone  string   `cbor:"4,keyasint"`
	Item      *NewItem `cbor:"5,keyasint"`
	// CatchUp is how late a tick may be and still be enqueued.
	CatchUp time.Duration `cbor:"6,keyasint"`
	// NextAt is 0 if there is no further tick.
	NextAt engine.Instant `cbor:"7,keyasint,omitempty"`
	LastAt engine.Instant `cbor:"8,keyasint,omitempty"`
	// RetryAt is set while the next tick waits for the namespace's quota or cap.
	RetryAt engine.Instant `cbor:"9,keyasint,omitempty"`
}

func (s *Schedule) key() string { return part(s.Namespace) + s.Name }

func (s *Schedule) tickKey() string {
	return ticksKey + kv.Uint(uint64(max(s.NextAt, s.RetryAt))) + s.key()
}

func (s *Schedule) save(w kv.Writer) {
	kv.Save(w, schedulesKey+s.key(), s)
	if s.NextAt != 0 {
		w.Put(s.tickKey(), nil)
	}
}

// tickAfter returns the first tick after a time. It is not for Apply.
func (s *Schedule) tickAfter(after time.Time) (engine.Instant, error) {
	ticks, err := cron.Parse(s.Cron, s.TimeZone)
	if err != nil {
		return 0, err
	}
	next := ticks.After(after)
	if next.IsZero() {
		return 0, fault.New(fault.BadInput, "the cron expression %s never comes true", fault.Quote(s.Cron))
	}
	return engine.At(next), nil
}

// PutSchedule creates or replaces a schedule. If the ticks stay the same, one that is due is not lost.
type PutSchedule struct {
	Schedule
	invalid error
}

// NewPutSchedule works out the first tick.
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
	return cmp.Or(checkNamespace(c.Namespace), checkName("schedule", c.Name), c.invalid, c.Item.validate(), fault.CheckRange("catchUp", &c.CatchUp, time.Minute, 366*24*time.Hour))
}

// Apply implements engine.Command.
func (c PutSchedule) Apply(tx *engine.Tx) (*Schedule, error) {
	s := &c.Schedule
	if _, err := NeedNamespace(tx, s.Namespace); err != nil {
		return nil, err
	}
	if old := kv.Load[Schedule](tx, schedulesKey+s.key()); old != nil {
		tx.Delete(old.tickKey())
		if s.LastAt = old.LastAt; old.Cron == s.Cron && old.TimeZone == s.TimeZone && old.NextAt != 0 {
			s.NextAt = old.NextAt
		}
	} else if kv.Count(tx, schedulesKey+part(s.Namespace), maxSchedules) == maxSchedules {
		return nil, fault.New(fault.LimitExceeded, "a namespace may have %d schedules", maxSchedules)
	}
	s.save(tx)
	return s, nil
}

// DeleteSchedule deletes a schedule, and reports whether there was one.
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
	return cmp.Or(checkNamespace(c.Namespace), checkName("schedule", c.Name))
}

// Apply implements engine.Command.
func (c DeleteSchedule) Apply(tx *engine.Tx) (bool, error) {
	s := kv.Load[Schedule](tx, schedulesKey+part(c.Namespace)+c.Name)
	if s != nil {
		tx.Delete(s.tickKey())
		tx.Delete(schedulesKey + s.key())
	}
	return s != nil, nil
}

// ticks enqueues the items of some schedules. It passes over a tick that is not its schedule's next, so each
// takes effect once, however many leaders propose it.
type ticks struct {
	chore
	Ticks []tick `cbor:"1,keyasint"`
}

type tick struct {
	Schedule string         `cbor:"1,keyasint"`
	Rule     string         `cbor:"2,keyasint"`
	At       engine.Instant `cbor:"3,keyasint"`
	Next     engine.Instant `cbor:"4,keyasint"`
}

func (s *Schedule) rule() string { return part(s.TimeZone) + s.Cron }

func dueTicks(r kv.Reader, now time.Time) (c ticks, first engine.Instant) {
	const most = 100
	for key := range r.Scan(ticksKey, "") {
		at := engine.Instant(kv.ParseUint(key))
		if first = cmp.Or(first, at); at > engine.At(now) || len(c.Ticks) == most {
			break
		}
		s := kv.Load[Schedule](r, schedulesKey+key[8:])
		next, _ := s.tickAfter(max(s.NextAt, engine.At(now).Add(-s.CatchUp)).Time()) // with none, the schedule stops
		c.Ticks = append(c.Ticks, tick{Schedule: s.key(), Rule: s.rule(), At: s.NextAt, Next: next})
	}
	return c, first
}

func (ticks) Op() string { return "queue.ticks" }

func (c ticks) Apply(tx *engine.Tx) (engine.None, error) {
	b := begin(tx)
	for _, due := range c.Ticks {
		s := kv.Load[Schedule](tx, schedulesKey+due.Schedule)
		if s == nil || s.NextAt != due.At || s.rule() != due.Rule {
			continue
		}
		tx.Delete(s.tickKey())
		switch {
		case due.At <= s.LastAt || due.At.Add(s.CatchUp) < b.now:
			s.NextAt, s.RetryAt = due.Next, 0
		case b.enqueueTick(s):
			s.LastAt, s.NextAt, s.RetryAt = due.At, due.Next, 0
		default:
			s.RetryAt = b.now.Add(tickRetry)
		}
		s.save(tx)
	}
	b.finish()
	return engine.None{}, nil
}

// enqueueTick adds the item of a schedule's next tick. It reports false if the namespace does not admit it now.
func (b *batch) enqueueTick(s *Schedule) bool {
	item, name := *s.Item, TopicName{s.Namespace, s.Item.Topic}
	if t := b.named(name); t != nil {
		if _, holder := t.holder(item.UniqueKey); holder != nil {
			return true
		}
	}
	ns, _ := b.namespace(s.Namespace) // it cannot be deleted while it has schedules
	if ns.admit(1, ns.Backlog, b.now) != nil {
		return false
	}
	item.DeliverAfter, item.Delay = new(s.NextAt.Add(*cmp.Or(item.Delay, new(time.Duration)))), nil
	b.open(name).add(&item)
	return true
}
