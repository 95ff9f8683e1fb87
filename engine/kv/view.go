package kv

import (
	"iter"
	"strings"
)

// Reader reads one consistent state. The values that it returns must not be changed, and are valid
// only until its view or transaction ends.
type Reader interface {
	Getter
	// Scan yields in order the pairs whose keys start with prefix and are not below prefix+from.
	// It yields keys without the prefix.
	Scan(prefix, from string) iter.Seq2[string, []byte]
	// Range is Scan for the keys below prefix+to. Unlike a loop that breaks, it does not pass over the
	// deletions that follow them.
	Range(prefix, from, to string) iter.Seq2[string, []byte]
}

// View is a Reader of the store at one index, for one goroutine.
type View struct {
	active, frozen layer
	file           fileReader
	applied        uint64
}

// Close ends the view. It may be called again.
func (v *View) Close() {
	_ = v.file.tx.Rollback() // it only ever reports that it was closed before
}

// Applied returns the log index that the view is at.
func (v *View) Applied() uint64 { return v.applied }

// Get implements Reader.
func (v *View) Get(key string) []byte {
	if found, ok := v.active.tree.Get(key); ok {
		return found.value
	}
	return v.getBelow(key)
}

func (v *View) getBelow(key string) []byte {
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

// merge has no upper bound if to is empty.
func merge(prefix, from, to string, active, frozen layer, file *fileReader) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		start := prefix + from
		newestFirst := [...]*source{layerSource(active, start), layerSource(frozen, start), file.source(start)}
		for {
			var least *source
			for _, s := range newestFirst {
				if s.ok && (least == nil || s.key < least.key) {
					least = s
				}
			}
			if least == nil || !strings.HasPrefix(least.key, prefix) || to != "" && least.key[len(prefix):] >= to {
				return
			}
			key, value := least.key, least.value()
			if value != nil && !yield(key[len(prefix):], value) {
				return
			}
			for _, s := range newestFirst {
				if s.ok && s.key == key {
					s.next()
				}
			}
		}
	}
}

// source is one of the sorted runs that a scan merges.
type source struct {
	ok    bool
	key   string
	value func() []byte
	next  func()
}

func layerSource(l layer, start string) *source {
	it, s := l.tree.Iter(), &source{}
	load := func(ok bool) { s.ok, s.key = ok, it.Key() }
	s.value = func() []byte { return it.Value().value }
	s.next = func() { load(it.Next()) }
	load(it.Seek(start))
	return s
}
