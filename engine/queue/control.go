package queue

import (
	"math"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Forever is the PausedUntil of a pause that does not end by itself.
const Forever engine.Instant = math.MaxInt64

// Control pauses a topic's deliveries, or limits their rate. It is stored apart from the Topic, so it stays in force
// while the topic is empty.
type Control struct {
	PausedUntil engine.Instant `cbor:"1,keyasint,omitempty"`
	// PerMinute is the greatest number of deliveries per minute, or 0 for no limit.
	PerMinute int32 `cbor:"2,keyasint,omitempty"`
	// Meter enforces PerMinute.
	Meter tokenBucket `cbor:"3,keyasint,omitempty"`
}

// loadControl returns a topic's Control. A topic without one gets the zero value, which holds nothing back.
func loadControl(r kv.Getter, name TopicName) Control {
	if control := kv.Load[Control](r, controlsKey+name.key()); control != nil {
		return *control
	}
	return Control{}
}

// rate returns the rate of deliveries. It allows a burst of one second's worth of deliveries, or at least one.
func (c Control) rate() rate { return perMinute(c.PerMinute, max(1, c.PerMinute/60)) }

// allowance returns how many items may be delivered now. If that is 0, resumeAt is when deliveries may go on.
func (c Control) allowance(now engine.Instant) (items int64, resumeAt engine.Instant) {
	switch {
	case now < c.PausedUntil:
		return 0, c.PausedUntil
	case c.PerMinute == 0:
		return math.MaxInt64, 0
	default:
		return c.Meter.available(c.rate(), now), c.Meter.availableAt(c.rate(), 1)
	}
}

// SetControl pauses or resumes a topic, or limits its rate. A nil field leaves its setting unchanged.
type SetControl struct {
	TopicName
	// A PausedUntil of 0 resumes the topic.
	PausedUntil *engine.Instant `cbor:"3,keyasint,omitempty"`
	// A PerMinute of 0 removes the limit.
	PerMinute *int32 `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetControl) Op() string { return "queue.setControl" }

// AllowedOnFullDisk implements engine.FullDiskCommand, because resuming a topic lets its consumers free space.
func (SetControl) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c SetControl) Validate() error {
	if err := c.TopicName.Validate(); err != nil {
		return err
	}
	return fault.CheckRange("perMinute", c.PerMinute, 0, maxPerMinute)
}

// Apply implements engine.Command.
func (c SetControl) Apply(tx *engine.Tx) (engine.None, error) {
	if _, err := NeedNamespace(tx, c.Namespace); err != nil {
		return engine.None{}, err
	}

	control := loadControl(tx, c.TopicName)
	engine.Set(&control.PausedUntil, c.PausedUntil)
	if c.PerMinute != nil {
		control.PerMinute = *c.PerMinute
		control.Meter = 0 // A new rate starts with a full bucket.
	}

	unrestricted := control.PausedUntil <= tx.Instant() && control.PerMinute == 0
	if unrestricted {
		tx.Delete(controlsKey + c.key())
	} else {
		kv.Save(tx, controlsKey+c.key(), control)
	}

	b := newBatch(tx)
	if t := b.topicByName(c.TopicName); t != nil {
		t.wakeConsumers = true
	}
	b.finish()
	return engine.None{}, nil
}
