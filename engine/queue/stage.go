package queue

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

func timerKey(at engine.Instant, item string) string { return timersKey + kv.Uint(uint64(at)) + item }

// index puts an item into the indexes and counts of its stage, or with a sign of -1 takes it out.
func (t *topic) index(number uint64, h *Header, sign int64) {
	write := t.tx.Delete
	if sign > 0 {
		write = func(key string) { t.tx.Insert(key, nil) }
	}
	if t.Counts[h.Stage] += sign; h.Stage != dead && t.rules != nil {
		t.rules.Backlog += sign
	}
	if h.Stage != dead {
		t.countAge(h.EnqueuedAt, sign)
	}
	if at := h.timer(); at != 0 {
		write(timerKey(at, t.key+kv.Uint(number)))
	}
	if h.Stage == ready {
		rank := h.rank(number)
		write(readyKey + t.key + rank)
		if t.news = t.news || sign > 0; sign > 0 && rank < string(t.Floor) {
			t.Floor = []byte(rank)
		}
	}
}

func (t *topic) headerKey(number uint64, s stage) string {
	if s == dead {
		return deadKey + t.key + kv.Uint(number)
	}
	return headersKey + t.key + kv.Uint(number)
}

// update has change alter an item, which may be new, and stores it in the stage that it then names.
func (t *topic) update(number uint64, h *Header, change func()) {
	from, op := h.Stage, feed.Created
	if from != gone {
		t.index(number, h, -1)
		op = feed.Updated
	}
	change()
	if h.Stage != leased {
		h.LeaseExpiresAt = 0
	}
	t.index(number, h, 1)
	write, moves := t.tx.Put, from != gone && (from == dead) != (h.Stage == dead)
	if moves {
		t.tx.Delete(t.headerKey(number, from))
	}
	if moves || from == gone {
		write = t.tx.Insert
	}
	write(t.headerKey(number, h.Stage), codec.Encode(h))
	t.note(number, op, from, h)
	if h.Stage == dead && from != dead {
		t.release(number, h)
	}
}

// remove deletes an item.
func (t *topic) remove(number uint64, h *Header, op feed.Op) {
	from, item := h.Stage, t.key+kv.Uint(number)
	t.index(number, h, -1)
	t.tx.Delete(t.headerKey(number, from))
	t.tx.Delete(payloadsKey + item)
	if h.Redelivered || h.Nacked { // some receipt of it must go on being refused
		if h.Nacked {
			h.Delivery = 0
		}
		t.tx.Put(gravesKey+item, []byte(kv.Uint(h.Delivery)))
		t.tx.Put(timerKey(t.now.Add(graveTTL), item), nil)
	}
	h.Stage = gone
	t.note(number, op, from, h)
	if from != dead {
		t.release(number, h)
	}
}

// waiting returns the stage of an item that nothing but its delivery time holds back.
func (t *topic) waiting(h *Header) stage {
	if t.now < h.DeliverAfter {
		return delayed
	}
	return ready
}

func (t *topic) uniqueKey(key string) string { return uniqueKey + t.key + key }

func (t *topic) line(h *Header) string { return linesKey + t.key + part(*h.OrderKey) }

// head returns the first item in the line of an item's order key, or 0.
func (t *topic) head(h *Header) uint64 {
	for _, number := range t.tx.Scan(t.line(h), "") {
		return kv.ParseUint(string(number))
	}
	return 0
}

// join gives an item that is new or redriven its keys and its stage. Its unique key must be free.
func (t *topic) join(number uint64, h *Header) {
	h.Stage = t.waiting(h)
	if h.UniqueKey != nil {
		t.tx.Put(t.uniqueKey(*h.UniqueKey), []byte(kv.Uint(number)))
	}
	if h.OrderKey != nil {
		if h.Place = t.next(); t.head(h) != 0 {
			h.Stage = blocked
		}
		t.tx.Put(t.line(h)+kv.Uint(h.Place), []byte(kv.Uint(number)))
	}
}

// release frees the keys of an item that has died or gone, and lets the next in its line go.
func (t *topic) release(number uint64, h *Header) {
	if h.UniqueKey != nil && kv.Counter(t.tx, t.uniqueKey(*h.UniqueKey)) == number {
		t.tx.Delete(t.uniqueKey(*h.UniqueKey))
	}
	if h.OrderKey == nil {
		return
	}
	t.tx.Delete(t.line(h) + kv.Uint(h.Place))
	if first := t.head(h); first != 0 && !t.Purged {
		if next := loadHeader(t.tx, ID{Topic: t.ID, Number: first}); next.Stage == blocked {
			t.update(first, next, func() { next.Stage = t.waiting(next) })
		}
	}
}

// retry ends a delivery that has failed. It runs inside update.
func (t *topic) retry(h *Header, due engine.Instant, why *string) {
	if why != nil {
		h.LastError = why
	}
	if h.Attempts >= t.rules.MaxAttempts || t.rules.Policy == AtMostOnce {
		h.Stage = dead
	} else {
		h.DeliverAfter = due
		h.Stage = t.waiting(h)
	}
}
