// Package bytelru is a cache that is bounded by the bytes of what it holds, and not by their count.
package bytelru

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Cache keeps the values that were used last. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	capacity int

	mu     sync.Mutex
	size   int
	recent *simplelru.LRU[K, entry[V]]
}

type entry[V any] struct {
	value V
	size  int
}

// New returns an empty Cache.
func New[K comparable, V any](capacity int) *Cache[K, V] {
	c := &Cache[K, V]{capacity: capacity}
	c.recent, _ = simplelru.NewLRU(math.MaxInt, func(_ K, gone entry[V]) { c.size -= gone.size }) // it fails only for a size below 1
	return c
}

// Get returns the zero value if the key is not there.
func (c *Cache[K, V]) Get(key K) V {
	c.mu.Lock()
	defer c.mu.Unlock()
	found, _ := c.recent.Get(key)
	return found.value
}

// Add passes over a large value, which would push out many others.
func (c *Cache[K, V]) Add(key K, value V, size int) {
	const largestShare = 32
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.recent.Remove(key); size > c.capacity/largestShare {
		return
	}
	c.recent.Add(key, entry[V]{value, size})
	for c.size += size; c.size > c.capacity; {
		c.recent.RemoveOldest()
	}
}
