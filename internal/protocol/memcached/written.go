package memcached

import (
	"hash/maphash"
	"sync/atomic"

	"github.com/graft/graft/engine/feed"
)

// written has cursors that cover the writes through one server, by the hash of their keys. So a client with a pool of
// connections reads its own writes, and a read of another key does not wait for them.
type written struct {
	seed  maphash.Seed
	byKey [4096]atomic.Pointer[feed.Cursor]
	ofAll atomic.Pointer[feed.Cursor]
}

func (w *written) slot(key string) *atomic.Pointer[feed.Cursor] {
	return &w.byKey[maphash.String(w.seed, key)%uint64(len(w.byKey))]
}

func later(a, b *feed.Cursor) *feed.Cursor {
	if a == nil || b != nil && a.Before(*b) {
		return b
	}
	return a
}

// note is for a write of some keys, or with none, of all.
func (w *written) note(cursor feed.Cursor, keys []string) {
	raise := func(slot *atomic.Pointer[feed.Cursor]) {
		for old := slot.Load(); !slot.CompareAndSwap(old, later(old, &cursor)); {
			old = slot.Load()
		}
	}
	if len(keys) == 0 {
		raise(&w.ofAll)
	}
	for _, key := range keys {
		raise(w.slot(key))
	}
}

// covering returns nil if there has been no write of the keys.
func (w *written) covering(keys []string) *feed.Cursor {
	cursor := w.ofAll.Load()
	for _, key := range keys {
		cursor = later(cursor, w.slot(key).Load())
	}
	return cursor
}
