package kv

import "github.com/tidwall/btree"

// layer holds writes that are not yet in the file. A layer that readers can see is never changed;
// writers change a clone.
type layer struct {
	tree  *btree.Map[string, entry]
	bytes int // roughly the memory that it holds
}

type entry struct {
	value []byte // nil for a deletion
	// fresh is set if nothing below the layer has the key, so that deleting it need leave no trace.
	fresh bool
}

func newLayer() layer {
	const degree = 8 // small nodes, since each batch copies the ones that it touches
	return layer{tree: btree.NewMap[string, entry](degree)}
}

func (l layer) clone() layer { return layer{tree: l.tree.Copy(), bytes: l.bytes} }

func size(key string, value []byte) int {
	const overhead = 64
	return len(key) + len(value) + overhead
}

// slot is what a layer has for a key, which may be nothing.
type slot struct {
	key string
	entry
	filled bool
}

// swap puts a slot in place, and returns the one that was there.
func (l *layer) swap(s slot) slot {
	old := slot{key: s.key}
	if s.filled {
		old.entry, old.filled = l.tree.Set(s.key, s.entry)
		l.bytes += size(s.key, s.value)
	} else {
		old.entry, old.filled = l.tree.Delete(s.key)
	}
	if old.filled {
		l.bytes -= size(s.key, old.value)
	}
	return old
}

// set stores a value, and returns what undoes that. absent says that the state does not have the key.
func (l *layer) set(key string, value []byte, absent bool) slot {
	old := l.swap(slot{key, entry{value, absent}, true})
	if old.filled && old.fresh != absent {
		l.swap(slot{key, entry{value, old.fresh}, true})
	}
	return old
}

// remove is set for a deletion.
func (l *layer) remove(key string) slot {
	old := l.swap(slot{key, entry{}, true})
	if old.fresh {
		l.swap(slot{key: key})
	}
	return old
}
