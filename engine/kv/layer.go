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
	const degree = 8 // small nodes, since each command copies the ones that it touches
	return layer{tree: btree.NewMap[string, entry](degree)}
}

func (l layer) clone() layer { return layer{tree: l.tree.Copy(), bytes: l.bytes} }

func size(key string, value []byte) int {
	const overhead = 64
	return len(key) + len(value) + overhead
}

// set stores a value. absent says that the state does not have the key.
func (l *layer) set(key string, value []byte, absent bool) {
	l.bytes += size(key, value)
	if old, replaced := l.tree.Set(key, entry{value, absent}); replaced {
		if l.bytes -= size(key, old.value); old.fresh != absent {
			l.tree.Set(key, entry{value, old.fresh})
		}
	}
}

func (l *layer) remove(key string) {
	old, was := l.tree.Delete(key)
	if was {
		l.bytes -= size(key, old.value)
	}
	if !old.fresh {
		l.set(key, nil, false)
	}
}
