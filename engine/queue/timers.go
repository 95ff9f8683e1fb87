package queue

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// fireTimers is the chore that ends the delays, leases and TTLs that are over, and removes old tombstones.
type fireTimers struct {
	chore
	// Most is the greatest number of timers that one command handles.
	Most int `cbor:"1,keyasint"`
}

// dueTimers returns the fireTimers chore, and the time of the earliest timer.
func dueTimers(r kv.Reader, now time.Time) (fireTimers, engine.Instant) {
	at, _ := timers.Next(r, now)
	return fireTimers{Most: itemsPerChore}, at
}

func (fireTimers) Op() string { return "queue.timers" }

func (c fireTimers) Apply(tx *engine.Tx) (engine.None, error) {
	b := newBatch(tx)
	everyTopic := func(uint64) bool { return true }
	b.fireDueTimers(c.Most, everyTopic)
	b.finish()
	return engine.None{}, nil
}

// fireDueTimers looks at up to limit timers that are due, and fires each one if include returns true for its topic.
func (b *batch) fireDueTimers(limit int, include func(topicID uint64) bool) {
	seen := 0
	for at, item := range timers.Due(b.tx, b.now) {
		if seen >= limit {
			return
		}
		seen++

		id := idFromKey(item)
		if !include(id.Topic) {
			continue
		}
		if b.tx.Get(timers.Key(at, item)) == nil {
			continue // An earlier timer in this loop has changed the item, and so cancelled this timer.
		}

		header := kv.Load[Header](b.tx, headersKey+item)
		if header == nil { // The item is gone, so the timer belongs to its tombstone.
			timers.Cancel(b.tx, at, item)
			b.tx.Delete(tombstonesKey + item)
			continue
		}
		b.topicByID(id.Topic).fireTimer(id.Number, header)
	}
}

// fireTimer moves an item on after its TTL, its lease or its delay has ended.
func (t *topic) fireTimer(number uint64, header *Header) {
	switch {
	case t.Purged:
		t.remove(number, header, feed.Deleted)
	case header.expired(t.now):
		t.remove(number, header, feed.Expired)
	case header.Stage == leased:
		t.endLease(number, header)
	default:
		t.update(number, header, func() { header.Stage = ready })
	}
}

// endLease handles an item whose consumer has not answered in time.
func (t *topic) endLease(number uint64, header *Header) {
	if t.ns.Policy == AtMostOnce {
		t.remove(number, header, feed.Expired)
		return
	}

	// Without a backoff, the item keeps its place in the order of delivery. The consumer has failed, not the item.
	retryAt := header.DeliverAfter
	if wait := t.ns.backoff(number, header.Attempts); wait > 0 {
		retryAt = header.LeaseExpiresAt.Add(wait)
	}
	t.update(number, header, func() { t.failDelivery(header, retryAt, new("the lease ended")) })
}
