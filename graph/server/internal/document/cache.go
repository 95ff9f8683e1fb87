package document

import (
	"container/list"
	"sync"
)

// cache keeps the documents that were used last, up to a total size.
type cache struct {
	capacity int

	mu     sync.Mutex
	size   int
	byText map[string]*list.Element
	recent list.List // of *cacheEntry, the last used first
}

type cacheEntry struct {
	text string
	doc  *compiled
	size int
}

func newCache(capacity int) *cache {
	return &cache{capacity: capacity, byText: map[string]*list.Element{}}
}

// get returns nil if text is not there.
func (c *cache) get(text string) *compiled {
	c.mu.Lock()
	defer c.mu.Unlock()
	element := c.byText[text]
	if element == nil {
		return nil
	}
	c.recent.MoveToFront(element)
	return element.Value.(*cacheEntry).doc
}

// add passes over a large document: it holds its data inline, so it is unlikely to come again, and
// it would push out many that do.
func (c *cache) add(text string, doc *compiled, size int) {
	const largestShare = 32
	if size > c.capacity/largestShare {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byText[text] != nil {
		return
	}
	c.byText[text] = c.recent.PushFront(&cacheEntry{text: text, doc: doc, size: size})
	c.size += size
	for c.size > c.capacity {
		oldest := c.recent.Remove(c.recent.Back()).(*cacheEntry)
		delete(c.byText, oldest.text)
		c.size -= oldest.size
	}
}
