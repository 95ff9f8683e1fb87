package memcached

import (
	"hash/maphash"
	"sync/atomic"

	"github.com/graft/graft/engine/feed"
)

// writeCursors hashes keys into slots, and remembers for each slot the cursor of the newest write through this server.
// A read waits until the node has reached the cursors of the keys that it reads. A client with a pool of connections
// therefore reads its own writes, while reads of other keys do not wait for those writes.
type writeCursors struct {
	seed  maphash.Seed
	byKey [4096]atomic.Pointer[feed.Cursor]
	// allKeys is the cursor of the newest write that may have changed any key, such as flush_all.
	allKeys atomic.Pointer[feed.Cursor]
}

func (w *writeCursors) slot(key string) *atomic.Pointer[feed.Cursor] {
	return &w.byKey[maphash.String(w.seed, key)%uint64(len(w.byKey))]
}

// record notes a write of the given keys. An empty list means that any key may have changed.
func (w *writeCursors) record(cursor feed.Cursor, keys []string) {
	if len(keys) == 0 {
		advance(&w.allKeys, &cursor)
	}
	for _, key := range keys {
		advance(w.slot(key), &cursor)
	}
}

// newest returns a cursor that covers every recorded write of the keys, or nil if there has been none.
func (w *writeCursors) newest(keys []string) *feed.Cursor {
	cursor := w.allKeys.Load()
	for _, key := range keys {
		cursor = later(cursor, w.slot(key).Load())
	}
	return cursor
}

// advance stores a cursor in a slot, unless the slot has a later cursor.
func advance(slot *atomic.Pointer[feed.Cursor], cursor *feed.Cursor) {
	for {
		old := slot.Load()
		if slot.CompareAndSwap(old, later(old, cursor)) {
			return
		}
	}
}

// later returns the later of two cursors. Nil is earlier than any cursor.
func later(a, b *feed.Cursor) *feed.Cursor {
	if a == nil || b != nil && a.Before(*b) {
		return b
	}
	return a
}
