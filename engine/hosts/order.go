package hosts

import (
	"iter"
	"slices"
)

// leastFunc returns in order the n least keys of some set that are not below from.
type leastFunc func(from string, n int) []string

// inChunks yields a set in order. It sorts little more than is consumed, so a page from a large set
// is cheap.
func inChunks(from string, least leastFunc) iter.Seq[string] {
	return func(yield func(string) bool) {
		for n := 128; ; n *= 8 {
			keys := least(from, n)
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

func leastOf(keys []string) leastFunc {
	return func(from string, n int) []string {
		top := topN{n: n}
		for _, key := range keys {
			if key >= from {
				top.offer(key)
			}
		}
		return top.sorted()
	}
}

// topN keeps the n least distinct keys that it is offered.
type topN struct {
	n     int
	keys  []string
	bound string // if set, n keys at or below it are known
}

// offer reports false if key, and so every greater one, cannot be among the n least.
func (t *topN) offer(key string) bool {
	if t.bound != "" && key > t.bound {
		return false
	}
	if t.keys = append(t.keys, key); len(t.keys) >= 2*t.n {
		t.sorted()
	}
	return true
}

func (t *topN) sorted() []string {
	slices.Sort(t.keys)
	if t.keys = slices.Compact(t.keys); len(t.keys) >= t.n {
		t.keys = t.keys[:t.n]
		t.bound = t.keys[t.n-1]
	}
	return t.keys
}
