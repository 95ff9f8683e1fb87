package kv

import "github.com/tidwall/btree"

// layer holds writes that are not yet in the file. A layer that readers can see is never changed;
// writers change a clone.
type layer struct {
	tree  *btree.Map[string, entry]
	bytes int // an upper bound of the memory that it holds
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

// set stores a value. absent says that the state does not have the key.
func (l *layer) set(key string, value []byte, absent bool) {
	const overhead = 64
	l.bytes += len(key) + len(value) + overhead
	if old, replaced := l.tree.Set(key, entry{value, absent}); replaced && old.fresh != absent {
		l.tree.Set(key, entry{value, old.fresh})
	}
}

func (l *layer) remove(key string) {
	if old, _ := l.tree.Delete(key); !old.fresh {
		l.set(key, nil, false)
	}
}
