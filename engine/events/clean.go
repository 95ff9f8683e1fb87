package events

import (
	"math"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// cleaning drops the parts whose events have all expired, and removes some of what deleted tables hold.
type cleaning struct {
	forNodes
	Most int `cbor:"1,keyasint"`
}

func dueCleaning(r kv.Reader, now time.Time) (c cleaning, at engine.Instant) {
	for key := range r.Scan(timersKey, "") {
		at = engine.Instant(kv.ParseUint(key))
		break
	}
	if kv.Count(r, droppedKey, 1) > 0 {
		at = engine.At(now)
	}
	return cleaning{Most: 300}, at
}

func (cleaning) Op() string { return "events.clean" }

func (c cleaning) Apply(tx *engine.Tx) (none engine.None, err error) {
	left := c.Most
	for key := range tx.Range(timersKey, "", kv.Uint(uint64(tx.Instant())+1)) {
		if left, err = change(tx, key[len(kv.Uint(0)):], func(t *Table) (int, error) { return t.expire(tx, left), nil }); left <= 0 || err != nil {
			return none, err
		}
	}
	for id := range tx.Scan(droppedKey, "") {
		for key := range tx.Scan(contentKey+id, "") {
			if left--; left < 0 {
				return none, nil
			}
			tx.Delete(contentKey + id + key)
		}
		tx.Delete(droppedKey + id)
	}
	return none, nil
}

// expire drops up to so many parts, and returns how many more it could have. The tail goes only from its start,
// so that it has no gap.
func (t *Table) expire(tx *engine.Tx, left int) int {
	kept := t.Kept(tx.Instant())
	t.Oldest = math.MaxInt64
	for p := range t.Parts(tx, 0, t.Next) {
		if p.Newest >= kept || left == 0 {
			if t.Oldest = min(t.Oldest, p.Newest); !p.Sealed() {
				break
			}
			continue
		}
		t.remove(tx, p)
		t.Tail, left = max(t.Tail, p.To), left-1
	}
	kv.Add(tx, serialKey, 1)
	return left - 1
}
