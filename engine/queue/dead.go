package queue

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// ClearDead deletes dead letters of a topic, or redrives them: puts them back into the queue as if they were new.
type ClearDead struct {
	TopicName
	Redrive bool `cbor:"3,keyasint,omitempty"`
	// IDs selects the dead letters. If IDs is nil, the command takes the next MaxBatch dead letters of the topic.
	IDs []ID `cbor:"4,keyasint"`
	// From is the item number at which to start if IDs is nil: 0 in the first command, and then Cleared.Next.
	From uint64 `cbor:"5,keyasint,omitempty"`
}

// Cleared is the result of ClearDead.
type Cleared struct {
	// Count is the number of dead letters that were deleted or redriven.
	Count int64 `cbor:"1,keyasint"`
	// Next is the From of the next command, or 0 if no dead letters are left to visit.
	Next uint64 `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (ClearDead) Op() string { return "queue.clearDead" }

// AllowedOnFullDisk implements engine.FullDiskCommand, because even a redrive stores no new item.
func (ClearDead) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c ClearDead) Validate() error {
	if err := c.TopicName.Validate(); err != nil {
		return err
	}
	return checkBatch("ids", len(c.IDs))
}

// Apply implements engine.Command.
func (c ClearDead) Apply(tx *engine.Tx) (Cleared, error) {
	var result Cleared
	b := newBatch(tx)
	t := b.topicByName(c.TopicName)
	if t == nil { // An empty topic is no error, but a missing namespace is.
		_, err := b.namespace(c.Namespace)
		return result, err
	}

	ids := c.IDs
	if ids == nil {
		ids, result.Next = t.listDead(c.From)
	}
	for _, id := range ids {
		header := kv.Load[Header](tx, deadKey+id.key())
		if header == nil || id.Topic != t.ID {
			continue
		}
		if !c.Redrive {
			t.remove(id.Number, header, feed.Deleted)
			result.Count++
			continue
		}
		if redriven := t.redrive(id.Number, header); redriven {
			result.Count++
		}
	}
	b.finish()
	return result, nil
}

// listDead returns up to MaxBatch dead letters, starting at an item number. next is the number of the dead letter
// that follows them, or 0.
func (t *topic) listDead(from uint64) (ids []ID, next uint64) {
	for key := range t.tx.Scan(deadKey+t.key, kv.Uint(from)) {
		number := kv.ParseUint(key)
		if len(ids) == MaxBatch {
			return ids, number
		}
		ids = append(ids, t.itemID(number))
	}
	return ids, 0
}

// redrive enqueues a dead letter again, with all its attempts and its full TTL, behind the other items with its order
// key. It returns false, and the item stays dead, if another item holds its unique key or the namespace is full.
func (t *topic) redrive(number uint64, header *Header) bool {
	_, holder := t.uniqueKeyHolder(header.UniqueKey)
	if holder != nil || !t.ns.allowsBacklog(t.ns.Backlog+1) {
		return false
	}

	t.update(number, header, func() {
		if header.ExpiresAt != 0 {
			header.ExpiresAt += t.now - header.EnqueuedAt
		}
		header.EnqueuedAt = t.now
		header.DeliverAfter = t.now
		header.Attempts = 0
		header.Nacked = true // The receipt from before the redrive must not acknowledge the item.
		t.acquireKeys(number, header)
	})
	return true
}
