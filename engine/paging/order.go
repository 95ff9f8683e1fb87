package paging

import (
	"iter"
	"slices"
)

// InOrder yields the keys of a set that are not below from, in order. It sorts little more than is
// consumed, so a page from a large set is cheap. offer gives top the set's keys from some place on.
func InOrder(from string, offer func(from string, top *Top)) iter.Seq[string] {
	return func(yield func(string) bool) {
		for n := 128; ; n *= 8 {
			top := Top{n: n}
			offer(from, &top)
			keys := top.sorted()
			for _, key := range keys {
				if !yield(key) {
					return
				}
			}
			if len(keys) < n {
				return
			}
			from = keys[n-1] + "\x00"
		}
	}
}

// Sorted is InOrder for keys that are at hand.
func Sorted(keys []string, from string) iter.Seq[string] {
	return InOrder(from, func(from string, top *Top) {
		for _, key := range keys {
			if key >= from {
				top.Offer(key)
			}
		}
	})
}

// Top keeps the n least distinct keys that it is offered.
type Top struct {
	n     int
	keys  []string
	bound string // if set, n keys at or below it are known
}

// Offer reports false if key, and so every greater one, cannot be among the n least.
func (t *Top) Offer(key string) bool {
	if t.bound != "" && key > t.bound {
		return false
	}
	if t.keys = append(t.keys, key); len(t.keys) >= 2*t.n {
		t.sorted()
	}
	return true
}

func (t *Top) sorted() []string {
	slices.Sort(t.keys)
	if t.keys = slices.Compact(t.keys); len(t.keys) >= t.n {
		t.keys = t.keys[:t.n]
		t.bound = t.keys[t.n-1]
	}
	return t.keys
}
