package paging

import (
	"iter"
	"slices"
)

const (
	// The number of keys that InOrder selects in its first round, and the factor by which each later round is larger.
	firstRoundKeys = 128
	roundGrowth    = 8
)

// InOrder yields, in ascending order, the distinct keys of an unsorted set that are at or after from.
//
// It does not sort the whole set, so a small page of a large set is cheap. It works in rounds, each of which selects
// and sorts only the smallest keys that remain, and it starts another round only if the caller keeps reading. In each
// round InOrder calls offer, which must call top.Offer with the set's keys that are at or after offer's from.
func InOrder(from string, offer func(from string, top *Top)) iter.Seq[string] {
	return func(yield func(string) bool) {
		for limit := firstRoundKeys; ; limit *= roundGrowth {
			top := Top{limit: limit}
			offer(from, &top)
			top.sortAndTrim()
			for _, key := range top.keys {
				if !yield(key) {
					return
				}
			}
			if len(top.keys) < limit {
				return
			}
			from = successor(top.keys[limit-1])
		}
	}
}

// successor returns the smallest string that sorts after key.
func successor(key string) string { return key + "\x00" }

// Sorted is InOrder for a slice of keys. It does not change the slice.
func Sorted(keys []string, from string) iter.Seq[string] {
	return InOrder(from, func(from string, top *Top) {
		for _, key := range keys {
			if key >= from {
				top.Offer(key)
			}
		}
	})
}

// Top collects the smallest distinct keys that it is offered, up to a limit. InOrder creates one for each round.
type Top struct {
	limit int
	keys  []string
	// cutoff is empty until the limit is reached. It is then the largest key that sortAndTrim has kept, and no larger
	// key is needed.
	cutoff string
}

// Offer adds a candidate key. It returns false if the key is too large to be among the smallest. A caller that offers
// keys in ascending order can then stop.
func (t *Top) Offer(key string) bool {
	if t.cutoff != "" && key > t.cutoff {
		return false
	}
	t.keys = append(t.keys, key)
	if len(t.keys) >= 2*t.limit {
		t.sortAndTrim()
	}
	return true
}

// sortAndTrim sorts the keys, removes duplicates, and drops the keys beyond the limit.
func (t *Top) sortAndTrim() {
	slices.Sort(t.keys)
	t.keys = slices.Compact(t.keys)
	if len(t.keys) >= t.limit {
		t.keys = t.keys[:t.limit]
		t.cutoff = t.keys[t.limit-1]
	}
}
