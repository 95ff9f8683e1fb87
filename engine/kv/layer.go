package kv

import "github.com/tidwall/btree"

// layer holds writes that are not yet in the file. A nil value is a deletion. A layer that readers
// can see is never changed; writers change a clone.
type layer struct {
	tree  *btree.Map[string, []byte]
	bytes int // an upper bound of the memory that it holds
}

func newLayer() layer {
	const degree = 8 // small nodes, since each command copies the ones that it touches
	return layer{tree: btree.NewMap[string, []byte](degree)}
}

func (l layer) clone() layer { return layer{tree: l.tree.Copy(), bytes: l.bytes} }

func (l *layer) set(key string, value []byte) {
	const overhead = 64
	l.tree.Set(key, value)
	l.bytes += len(key) + len(value) + overhead
}
