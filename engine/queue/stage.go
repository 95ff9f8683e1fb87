package queue

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// update changes or adds an item. It takes the item out of the indexes of its old stage, calls change to modify the
// header, and then indexes and stores the item in its new stage. For a new item, header.Stage must be the
// stage named gone.
func (t *topic) update(number uint64, header *Header, change func()) {
	from := header.Stage
	op := feed.Created
	if from != gone {
		t.unindex(number, header)
		op = feed.Updated
	}

	change()
	if header.Stage != leased {
		header.LeaseExpiresAt = 0
	}

	t.index(number, header)
	t.saveHeader(number, from, header)
	t.recordMove(number, op, from, header)
	if header.Stage == dead && from != dead {
		t.releaseKeys(number, header)
	}
}

// remove deletes an item. op tells the feed why.
func (t *topic) remove(number uint64, header *Header, op feed.Op) {
	from := header.Stage
	item := t.key + kv.Uint(number)
	t.unindex(number, header)
	t.tx.Delete(t.headerKey(number, from))
	t.tx.Delete(payloadsKey + item)

	// An Ack of a removed item normally answers true, so that a consumer can safely repeat it. If the item has
	// receipts that are outdated or nacked, a tombstone makes sure that those are still refused.
	if header.Redelivered || header.Nacked {
		if header.Nacked {
			header.Delivery = 0 // Not even the latest receipt is valid.
		}
		t.tx.Put(tombstonesKey+item, []byte(kv.Uint(header.Delivery)))
		timers.Set(t.tx, t.now.Add(tombstoneTTL), item)
	}

	header.Stage = gone
	t.recordMove(number, op, from, header)
	if from != dead {
		t.releaseKeys(number, header)
	}
}

// index adds an item to the counts, the timers and the index of its stage.
func (t *topic) index(number uint64, header *Header) {
	t.count(header, 1)
	if at := header.nextTimer(); at != 0 {
		t.tx.Insert(timers.Key(at, t.key+kv.Uint(number)), nil)
	}
	if header.Stage != ready {
		return
	}

	rank := header.rank(number)
	t.tx.Insert(readyKey+t.key+rank, nil)
	if rank < string(t.Floor) {
		t.Floor = []byte(rank)
	}
	t.wakeConsumers = true
}

// unindex undoes index.
func (t *topic) unindex(number uint64, header *Header) {
	t.count(header, -1)
	if at := header.nextTimer(); at != 0 {
		timers.Cancel(t.tx, at, t.key+kv.Uint(number))
	}
	if header.Stage == ready {
		t.tx.Delete(readyKey + t.key + header.rank(number))
	}
}

// count adds delta, which is 1 or -1, to all the counts that include an item.
func (t *topic) count(header *Header, delta int64) {
	t.Counts[header.Stage] += delta
	if header.Stage == dead {
		return
	}
	if t.ns != nil {
		t.ns.Backlog += delta
	}
	t.countAge(header.EnqueuedAt, delta)
}

// headerKey returns the stored key of an item's header. Dead letters have their own prefix, so that they can be
// listed without the other items.
func (t *topic) headerKey(number uint64, s stage) string {
	if s == dead {
		return deadKey + t.key + kv.Uint(number)
	}
	return headersKey + t.key + kv.Uint(number)
}

// saveHeader stores an item's header. The argument from is the item's previous stage.
func (t *topic) saveHeader(number uint64, from stage, header *Header) {
	key := t.headerKey(number, header.Stage)
	encoded := codec.Encode(header)
	wasDead := from == dead
	isDead := header.Stage == dead
	switch {
	case from == gone:
		t.tx.Insert(key, encoded)
	case wasDead != isDead: // The header moves to the other prefix.
		t.tx.Delete(t.headerKey(number, from))
		t.tx.Insert(key, encoded)
	default:
		t.tx.Put(key, encoded)
	}
}

// readyOrDelayed returns the stage for an item that is not blocked: delayed until its DeliverAfter, and then ready.
func (t *topic) readyOrDelayed(header *Header) stage {
	if t.now < header.DeliverAfter {
		return delayed
	}
	return ready
}

// failDelivery either schedules a retry for retryAt, or makes the item a dead letter. reason may be nil.
// failDelivery only changes the header, so it must be called inside update.
func (t *topic) failDelivery(header *Header, retryAt engine.Instant, reason *string) {
	if reason != nil {
		header.LastError = reason
	}
	if header.Attempts >= t.ns.MaxAttempts || t.ns.Policy == AtMostOnce {
		header.Stage = dead
		return
	}
	header.DeliverAfter = retryAt
	header.Stage = t.readyOrDelayed(header)
}
