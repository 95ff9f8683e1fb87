package kv

import (
	"iter"
	"strings"
)

// Reader reads one consistent state of the store. The caller must not change the values that a Reader returns.
// They are valid only until the view or transaction ends.
type Reader interface {
	Getter
	// Scan yields, in key order, the pairs whose keys start with prefix, beginning at the key prefix+from.
	// The prefix is removed from the keys that it yields.
	Scan(prefix, from string) iter.Seq2[string, []byte]
	// Range is like Scan, but stops before the key prefix+to. An empty to means no upper bound.
	//
	// Range is cheaper than breaking out of a Scan, which has to step over all tombstones of recently deleted
	// keys to reach the first key beyond the bound.
	Range(prefix, from, to string) iter.Seq2[string, []byte]
}

// View is a Reader of the store as it was at one log index. Only one goroutine may use a View at a time.
type View struct {
	active, frozen layer
	file           fileReader
	applied        uint64
}

// Close ends the view. Calling Close again does nothing.
func (v *View) Close() {
	_ = v.file.tx.Rollback() // its only error says that the transaction is already closed
}

// Applied returns the log index of the last Update that the view includes.
func (v *View) Applied() uint64 { return v.applied }

// Get implements Reader.
func (v *View) Get(key string) []byte {
	if found, ok := v.active.tree.Get(key); ok {
		return found.value
	}
	return v.getBelowActive(key)
}

// getBelowActive looks a key up in the frozen layer, and then in the file.
func (v *View) getBelowActive(key string) []byte {
	if found, ok := v.frozen.tree.Get(key); ok {
		return found.value
	}
	return v.file.get(key)
}

// Scan implements Reader.
func (v *View) Scan(prefix, from string) iter.Seq2[string, []byte] {
	return v.Range(prefix, from, "")
}

// Range implements Reader.
func (v *View) Range(prefix, from, to string) iter.Seq2[string, []byte] {
	return merge(prefix, from, to, v.active, v.frozen, &v.file)
}

// merge implements Range over two layers and the file. Where several of them have a key, the newest write wins.
func merge(prefix, from, to string, active, frozen layer, file *fileReader) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		start := prefix + from
		newestFirst := [...]*iterator{active.iterate(start), frozen.iterate(start), file.iterate(start)}
		for {
			least := withSmallestKey(newestFirst[:])
			if least == nil {
				return
			}

			key := least.key
			suffix, hasPrefix := strings.CutPrefix(key, prefix)
			if !hasPrefix || (to != "" && suffix >= to) {
				return
			}
			value := least.value() // nil for a tombstone
			if value != nil && !yield(suffix, value) {
				return
			}

			for _, it := range newestFirst {
				if it.valid && it.key == key {
					it.next()
				}
			}
		}
	}
}

// withSmallestKey returns the iterator that is at the smallest key, or nil if all have ended. The first wins a tie.
func withSmallestKey(iterators []*iterator) *iterator {
	var least *iterator
	for _, it := range iterators {
		if it.valid && (least == nil || it.key < least.key) {
			least = it
		}
	}
	return least
}

// iterator walks the pairs of one layer, or of the file, in key order.
type iterator struct {
	valid bool // false after the last pair
	key   string
	value func() []byte
	next  func()
}

// iterate returns an iterator that is at the layer's first key at or after start. It includes tombstones.
func (l layer) iterate(start string) *iterator {
	cursor := l.tree.Iter()
	it := &iterator{}
	it.valid = cursor.Seek(start)
	it.key = cursor.Key()
	it.value = func() []byte { return cursor.Value().value }
	it.next = func() {
		it.valid = cursor.Next()
		it.key = cursor.Key()
	}
	return it
}
