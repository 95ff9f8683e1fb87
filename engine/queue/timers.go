package queue

import (
	"iter"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// timersUntil yields, in order, the timers that are set for a time or earlier.
func timersUntil(r kv.Reader, until engine.Instant) iter.Seq2[engine.Instant, ID] {
	return func(yield func(engine.Instant, ID) bool) {
		for key := range r.Range(timersKey, "", kv.Uint(uint64(until)+1)) {
			if !yield(engine.Instant(kv.ParseUint(key)), idAt(key[8:])) {
				return
			}
		}
	}
}

// timers ends the delays, leases and lifetimes that are over.
type timers struct {
	chore
	Most int `cbor:"1,keyasint"`
}

func dueTimers(r kv.Reader, now time.Time) (timers, engine.Instant) {
	for at := range timersUntil(r, engine.At(now).Add(engine.ChoreHorizon)) {
		return timers{Most: 2000}, at
	}
	return timers{}, 0
}

func (timers) Op() string { return "queue.timers" }

func (c timers) Apply(tx *engine.Tx) (engine.None, error) {
	b := begin(tx)
	b.fire(c.Most, func(uint64) bool { return true })
	b.finish()
	return engine.None{}, nil
}

// fire looks at up to most timers that are due, and runs those of the topics that pick accepts.
func (b *batch) fire(most int, pick func(topic uint64) bool) {
	for at, id := range timersUntil(b.tx, b.now) {
		if most--; most < 0 {
			return
		}
		key := timerKey(at, id.key())
		if !pick(id.Topic) || b.tx.Get(key) == nil { // an earlier timer may have moved its item
			continue
		}
		if h := kv.Load[Header](b.tx, headersKey+id.key()); h != nil {
			b.topic(id.Topic).lapse(id.Number, h)
		} else {
			b.tx.Delete(key)
			b.tx.Delete(gravesKey + id.key())
		}
	}
}

// lapse does what an item's timer was set for.
func (t *topic) lapse(number uint64, h *Header) {
	switch {
	case t.Purged:
		t.remove(number, h, feed.Deleted)
	case h.expired(t.now), h.Stage == leased && t.rules.Policy == AtMostOnce:
		t.remove(number, h, feed.Expired)
	case h.Stage == leased:
		due := h.DeliverAfter // with no backoff it keeps its place, since it was not its turn that failed
		if wait := t.rules.backoff(number, h.Attempts); wait > 0 {
			due = h.LeaseExpiresAt.Add(wait)
		}
		t.update(number, h, func() { t.retry(h, due, new("the lease ended")) })
	default:
		t.update(number, h, func() { h.Stage = ready })
	}
}
