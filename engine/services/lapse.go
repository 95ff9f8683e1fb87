package services

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// instancesPerLapse bounds the work of one lapse command.
const instancesPerLapse = 1000

// lapse handles missed deadlines: a healthy instance becomes unhealthy, and an unhealthy instance is removed. It is
// a chore: the leader proposes it by itself.
type lapse struct {
	// Most is the greatest number of instances to handle.
	Most int `cbor:"1,keyasint"`
	// The leader was able to take heartbeats all the time from Since to Until. Since is when it took over, or last
	// recovered from a stall, and Until is when it made this command.
	Since engine.Instant `cbor:"2,keyasint"`
	Until engine.Instant `cbor:"3,keyasint"`
}

// dueLapse returns the chore, and the earliest deadline of any instance. The time is 0 if no deadline is near.
func dueLapse(r kv.Reader, now, since time.Time) (lapse, engine.Instant) {
	at, _ := timers.Next(r, now)
	return lapse{Most: instancesPerLapse, Since: engine.At(since), Until: engine.At(now)}, at
}

func (lapse) Op() string          { return "services.lapse" }
func (lapse) Needs() access.Scope { return access.Admin }
func (lapse) Validate() error     { return nil }

func (c lapse) Apply(tx *engine.Tx) (engine.None, error) {
	handled := 0
	for _, key := range timers.Due(tx, c.Until) {
		if handled >= c.Most {
			break
		}
		c.handle(tx, key)
		handled++
	}
	return engine.None{}, nil
}

// handle deals with one instance whose deadline has passed.
func (c lapse) handle(tx *engine.Tx, key string) {
	instance := kv.Load[Instance](tx, instancesKey+key)
	graceEnd := c.Since.Add(instance.TTL)

	switch {
	case graceEnd > c.Until:
		// The instance has not yet had a whole TTL in which to reach this leader.
		setDeadline(tx, key, graceEnd)
	case instance.Healthy:
		// The extra millisecond keeps this command from also removing an instance whose RemoveAfter is 0.
		setDeadline(tx, key, c.Until.Add(instance.RemoveAfter)+1)
		instance.setHealthy(tx, false)
	default:
		replace(tx, instance, nil, feed.Expired)
	}
}
