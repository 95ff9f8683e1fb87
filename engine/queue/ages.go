package queue

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// To know the age of its oldest item, each topic counts its items by the time of their enqueue, under agesKey.
// The lowest item number would not tell, because a redriven item keeps its number but counts as newly enqueued.

// ageChange is a pending change to the number of items that were enqueued at one time.
type ageChange struct {
	enqueuedAt engine.Instant
	delta      int64
}

// countAge notes a change for saveAges. Consecutive changes for the same time are merged, and often cancel out.
func (t *topic) countAge(enqueuedAt engine.Instant, delta int64) {
	last := len(t.ageChanges) - 1
	if last >= 0 && t.ageChanges[last].enqueuedAt == enqueuedAt {
		t.ageChanges[last].delta += delta
		return
	}
	t.ageChanges = append(t.ageChanges, ageChange{enqueuedAt: enqueuedAt, delta: delta})
}

// saveAges applies the pending changes to the stored counts.
func (t *topic) saveAges() {
	for _, change := range t.ageChanges {
		if change.delta == 0 {
			continue
		}
		key := agesKey + t.key + kv.Uint(uint64(change.enqueuedAt))
		before := int64(kv.Counter(t.tx, key))
		after := before + change.delta
		switch {
		case after <= 0:
			t.tx.Delete(key)
		case before == 0:
			t.tx.Insert(key, []byte(kv.Uint(uint64(after))))
		default:
			t.tx.Put(key, []byte(kv.Uint(uint64(after))))
		}
	}
}

// oldestAge returns the age of a topic's oldest item, or nil if the topic has no items other than dead letters.
func oldestAge(r kv.Reader, topicID uint64, now engine.Instant) *time.Duration {
	for key := range r.Scan(agesKey+kv.Uint(topicID), "") {
		enqueuedAt := engine.Instant(kv.ParseUint(key))
		return new(max(0, enqueuedAt.Until(now)))
	}
	return nil
}
