package queue

import (
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// This file handles the two keys that a producer can give an item. Both apply within one topic, and neither applies
// to dead letters.
//
// Only one item at a time holds a unique key. Items with the same order key are delivered one at a time, in the
// order in which they were enqueued: all but the first are blocked.

// uniqueIndexKey returns the stored key that says which item holds a unique key.
func (t *topic) uniqueIndexKey(uniqueKey string) string { return uniqueIndexKey + t.key + uniqueKey }

// orderPrefix returns the prefix under which the items with the given order key are indexed.
func (t *topic) orderPrefix(orderKey string) string {
	return orderIndexKey + t.key + orderKey + separator
}

// uniqueKeyHolder returns the number and header of the item that holds a unique key. The header is nil if the key is
// nil or free. A holder that has expired is removed, which frees the key.
func (t *topic) uniqueKeyHolder(uniqueKey *string) (uint64, *Header) {
	if uniqueKey == nil {
		return 0, nil
	}
	number := kv.Counter(t.tx, t.uniqueIndexKey(*uniqueKey))
	if number == 0 {
		return 0, nil
	}

	header := loadHeader(t.tx, t.itemID(number))
	if header.expired(t.now) {
		t.remove(number, header, feed.Expired)
		return 0, nil
	}
	return number, header
}

// firstInOrder returns the number of the first item with the given order key, or 0 if no item has that key.
func (t *topic) firstInOrder(orderKey string) uint64 {
	for _, number := range t.tx.Scan(t.orderPrefix(orderKey), "") {
		return kv.ParseUint(string(number))
	}
	return 0
}

// acquireKeys registers the keys of a new or redriven item, and sets its first stage. The caller has checked that
// the unique key is free. acquireKeys must be called inside update.
func (t *topic) acquireKeys(number uint64, header *Header) {
	header.Stage = t.readyOrDelayed(header)
	if header.UniqueKey != nil {
		t.tx.Put(t.uniqueIndexKey(*header.UniqueKey), []byte(kv.Uint(number)))
	}
	if header.OrderKey == nil {
		return
	}

	header.Place = t.nextSerial()
	if t.firstInOrder(*header.OrderKey) != 0 {
		header.Stage = blocked
	}
	t.tx.Put(t.orderPrefix(*header.OrderKey)+kv.Uint(header.Place), []byte(kv.Uint(number)))
}

// releaseKeys frees the keys of an item that has been removed or has become a dead letter. It unblocks the next item
// with the same order key.
func (t *topic) releaseKeys(number uint64, header *Header) {
	if header.UniqueKey != nil {
		key := t.uniqueIndexKey(*header.UniqueKey)
		if kv.Counter(t.tx, key) == number {
			t.tx.Delete(key)
		}
	}
	if header.OrderKey == nil {
		return
	}

	t.tx.Delete(t.orderPrefix(*header.OrderKey) + kv.Uint(header.Place))
	nextNumber := t.firstInOrder(*header.OrderKey)
	if nextNumber == 0 || t.Purged {
		return
	}
	next := loadHeader(t.tx, t.itemID(nextNumber))
	if next.Stage == blocked {
		t.update(nextNumber, next, func() { next.Stage = t.readyOrDelayed(next) })
	}
}
