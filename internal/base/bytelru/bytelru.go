// Package bytelru provides Cache, an LRU cache that is bounded by the total size of its values, not by their number.
package bytelru

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// maxValueDivisor limits one value to 1/32 of the capacity, because a larger value would evict many others.
const maxValueDivisor = 32

// Cache keeps the most recently used values. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	capacity int // in bytes

	mu      sync.Mutex
	size    int // the sum of the entries' sizes
	entries *simplelru.LRU[K, entry[V]]
}

type entry[V any] struct {
	value V
	size  int
}

// New returns an empty Cache that holds up to capacity bytes.
func New[K comparable, V any](capacity int) *Cache[K, V] {
	c := &Cache[K, V]{capacity: capacity}
	onRemove := func(_ K, removed entry[V]) { c.size -= removed.size }
	c.entries, _ = simplelru.NewLRU(math.MaxInt, onRemove) // NewLRU fails only for a size below 1
	return c
}

// Get returns the value of a key, or the zero value if the key is not cached.
func (c *Cache[K, V]) Get(key K) V {
	c.mu.Lock()
	defer c.mu.Unlock()
	found, _ := c.entries.Get(key)
	return found.value
}

// Add caches a value that takes size bytes, and evicts the least recently used values until all fit.
// A value larger than 1/32 of the capacity is not cached, but the key's old value is still removed.
func (c *Cache[K, V]) Add(key K, value V, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.entries.Remove(key)
	if size > c.capacity/maxValueDivisor {
		return
	}

	c.entries.Add(key, entry[V]{value: value, size: size})
	c.size += size
	for c.size > c.capacity {
		c.entries.RemoveOldest()
	}
}
