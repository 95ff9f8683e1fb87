package queue

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// fireTicks is the chore that enqueues the items of schedules whose ticks are due. It ignores a tick that is not its
// schedule's next one, so each tick takes effect only once, even if several leaders propose it.
type fireTicks struct {
	chore
	Ticks []tick `cbor:"1,keyasint"`
}

// tick is one due tick of one schedule.
type tick struct {
	// Schedule is the Schedule.key.
	Schedule string `cbor:"1,keyasint"`
	// Rule is the Schedule.rule from which Next was calculated. The tick is ignored if the rule has changed since.
	Rule string `cbor:"2,keyasint"`
	// At is the tick that is due, and Next is the tick that follows it.
	At   engine.Instant `cbor:"3,keyasint"`
	Next engine.Instant `cbor:"4,keyasint"`
}

// dueTicks returns the chore for the ticks that are due, and the time of the earliest tick. It runs on the leader.
func dueTicks(r kv.Reader, now time.Time) (command fireTicks, earliest engine.Instant) {
	const maxTicksPerChore = 100
	for at, key := range ticks.Due(r, engine.At(now.Add(engine.ChoreHorizon))) {
		if earliest == 0 {
			earliest = at
		}
		if at > engine.At(now) || len(command.Ticks) == maxTicksPerChore {
			break
		}

		// After an outage, the ticks that are older than CatchUp are skipped all at once.
		s := kv.Load[Schedule](r, schedulesKey+key)
		catchUpFrom := engine.At(now).Add(-s.CatchUp)
		next, _ := s.tickAfter(max(s.NextAt, catchUpFrom).Time()) // After an error next is 0, and the schedule stops.
		command.Ticks = append(command.Ticks, tick{Schedule: s.key(), Rule: s.rule(), At: s.NextAt, Next: next})
	}
	return command, earliest
}

func (fireTicks) Op() string { return "queue.ticks" }

func (c fireTicks) Apply(tx *engine.Tx) (engine.None, error) {
	b := newBatch(tx)
	for _, due := range c.Ticks {
		s := kv.Load[Schedule](tx, schedulesKey+due.Schedule)
		if s == nil || s.NextAt != due.At || s.rule() != due.Rule {
			continue
		}
		s.cancelTick(tx)
		b.fireTick(s, due)
		s.save(tx)
	}
	b.finish()
	return engine.None{}, nil
}

// fireTick enqueues the item for a schedule's next tick, and advances the schedule. If the namespace refuses the
// item, the schedule stays at this tick and tries again later.
func (b *batch) fireTick(s *Schedule, due tick) {
	alreadyDone := due.At <= s.LastAt
	tooLate := due.At.Add(s.CatchUp) < b.now
	if !alreadyDone && !tooLate {
		admitted := b.enqueueScheduled(s)
		if !admitted {
			s.RetryAt = b.now.Add(tickRetryDelay)
			return
		}
		s.LastAt = due.At
	}
	s.NextAt = due.Next
	s.RetryAt = 0
}

// enqueueScheduled adds a schedule's item, unless another item holds its unique key. It returns false only if the
// namespace's quota or MaxBacklog refuses the item.
func (b *batch) enqueueScheduled(s *Schedule) bool {
	item := *s.Item
	name := TopicName{Namespace: s.Namespace, Topic: item.Topic}
	if t := b.topicByName(name); t != nil {
		_, holder := t.uniqueKeyHolder(item.UniqueKey)
		if holder != nil {
			return true
		}
	}

	ns, _ := b.namespace(s.Namespace) // A namespace cannot be deleted while it has schedules.
	if err := ns.admit(1, ns.Backlog, b.now); err != nil {
		return false
	}

	// The item's delay counts from the tick, even if this command runs late.
	var delay time.Duration
	engine.Set(&delay, item.Delay)
	item.DeliverAfter = new(s.NextAt.Add(delay))
	item.Delay = nil
	b.openTopic(name).add(&item)
	return true
}
