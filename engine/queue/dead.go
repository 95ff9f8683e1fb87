package queue

import (
	"cmp"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// ClearDead redrives or deletes dead letters of a topic: those in IDs, or if that is nil, the next
// MaxBatch from a number on.
type ClearDead struct {
	TopicName
	Redrive bool   `cbor:"3,keyasint,omitempty"`
	IDs     []ID   `cbor:"4,keyasint"`
	From    uint64 `cbor:"5,keyasint,omitempty"`
}

// Cleared is the result of ClearDead.
type Cleared struct {
	Count int64 `cbor:"1,keyasint"`
	// Next is the From of the next command, or 0 if there are no more.
	Next uint64 `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (ClearDead) Op() string { return "queue.clearDead" }

// AllowedOnFullDisk implements engine.FullDiskCommand: it adds no item.
func (ClearDead) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c ClearDead) Validate() error {
	return cmp.Or(c.TopicName.Validate(), checkBatch("ids", len(c.IDs)))
}

// Apply implements engine.Command.
func (c ClearDead) Apply(tx *engine.Tx) (result Cleared, err error) {
	b, ids := begin(tx), c.IDs
	t := b.named(c.TopicName)
	if t == nil {
		_, err = b.namespace(c.Namespace)
		return result, err
	}
	if c.IDs == nil {
		for number := range tx.Scan(deadKey+t.key, kv.Uint(c.From)) {
			if len(ids) == MaxBatch {
				result.Next = kv.ParseUint(number)
				break
			}
			ids = append(ids, ID{Topic: t.ID, Number: kv.ParseUint(number)})
		}
	}
	for _, id := range ids {
		h := kv.Load[Header](tx, deadKey+id.key())
		if h == nil || id.Topic != t.ID {
			continue
		}
		if !c.Redrive {
			t.remove(id.Number, h, feed.Deleted)
		} else if !t.redrive(id.Number, h) {
			continue
		}
		result.Count++
	}
	b.finish()
	return result, nil
}

// redrive starts a dead letter anew, with its whole lifetime, and at the end of its line. It reports false
// for one that stays dead, because another item holds its unique key or the namespace is full.
func (t *topic) redrive(number uint64, h *Header) bool {
	if _, holder := t.holder(h.UniqueKey); holder != nil || !t.rules.fits(t.rules.Backlog+1) {
		return false
	}
	t.update(number, h, func() {
		if h.ExpiresAt != 0 {
			h.ExpiresAt += t.now - h.EnqueuedAt
		}
		h.EnqueuedAt, h.DeliverAfter, h.Attempts, h.Nacked = t.now, t.now, 0, true
		t.join(number, h)
	})
	return true
}
