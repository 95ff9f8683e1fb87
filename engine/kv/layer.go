package kv

import "github.com/tidwall/btree"

// layer holds writes that are not yet in the file. A layer that readers can see is never changed;
// writers change a clone.
type layer struct {
	tree  *btree.Map[string, entry]
	bytes int // an estimate of the layer's memory use
}

// entry is the latest write of a key in a layer.
type entry struct {
	value []byte // nil for a tombstone, which hides the key in older layers and in the file
	// onlyHere is true if neither an older layer nor the file has the key. Deleting the key then needs no tombstone.
	onlyHere bool
}

func newLayer() layer {
	const degree = 8 // small tree nodes, because each Update copies the nodes that it changes
	return layer{tree: btree.NewMap[string, entry](degree)}
}

func (l layer) clone() layer { return layer{tree: l.tree.Copy(), bytes: l.bytes} }

// entryBytes estimates the memory that an entry takes in a layer.
func entryBytes(key string, value []byte) int {
	const overhead = 64
	return len(key) + len(value) + overhead
}

// slot is the state of one key in a layer: an entry, or no entry if filled is false.
type slot struct {
	key string
	entry
	filled bool
}

// swap gives a key the state in next, and returns the key's previous state.
func (l *layer) swap(next slot) slot {
	old := slot{key: next.key}
	if next.filled {
		old.entry, old.filled = l.tree.Set(next.key, next.entry)
		l.bytes += entryBytes(next.key, next.value)
	} else {
		old.entry, old.filled = l.tree.Delete(next.key)
	}
	if old.filled {
		l.bytes -= entryBytes(next.key, old.value)
	}
	return old
}

// set stores a value, and returns the key's previous slot, with which swap undoes the write. isNewKey is the caller's
// guarantee that the key does not exist in the store.
func (l *layer) set(key string, value []byte, isNewKey bool) slot {
	next := slot{key: key, entry: entry{value: value, onlyHere: isNewKey}, filled: true}
	old := l.swap(next)
	// An overwrite must keep the old entry's onlyHere, since it does not change what older layers hold. Writing
	// first, and fixing onlyHere only if it differs, usually saves a lookup.
	if old.filled && old.onlyHere != isNewKey {
		next.onlyHere = old.onlyHere
		l.swap(next)
	}
	return old
}

// remove deletes a key, and returns the key's previous slot, with which swap undoes the deletion.
func (l *layer) remove(key string) slot {
	tombstone := slot{key: key, filled: true}
	old := l.swap(tombstone)
	if old.onlyHere { // the tombstone has nothing to hide
		l.swap(slot{key: key})
	}
	return old
}
