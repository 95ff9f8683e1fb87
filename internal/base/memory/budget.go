// Package memory keeps a node's requests within its memory limit.
//
// Each request has an Account, and charges it before it decodes a body or builds an answer. The accounts
// draw on one Budget. When the budget is used up, a request waits briefly and is then refused. Overload thus makes
// some requests fail, but never makes the node run out of memory.
package memory

import (
	"container/list"
	"sync"
	"time"

	"github.com/graft/graft/engine/fault"
)

const (
	// DefaultLimit is a node's memory limit unless another is configured.
	DefaultLimit = 1 << 30
	// MinLimit is the smallest memory limit with which a node can work.
	MinLimit = 256 << 20

	// freeBytes is how much each request may use without asking the budget. The limit on connections bounds the sum
	// over all requests.
	freeBytes = 64 << 10
	// smallRequestBytes is the most that a request may reserve and still count as small.
	smallRequestBytes = 1 << 20
	// parkedBytes is the memory that an idle subscription, long poll or WebSocket takes.
	parkedBytes = 24 << 10
)

// Budget is the memory that a node's requests share. It is safe for concurrent use.
//
// Requests get a little over half of the node's limit. The rest is for caches, indexes, the writes on their way to
// the disk, and garbage that is not yet collected.
type Budget struct {
	limit int64

	// The next three limits, in rising order, apply to the field used: the memory that all requests hold together.
	//
	// sharedLimit is how far any request may raise used.
	sharedLimit int64
	// priorityLimit is how far the priority account and forwarded writes may raise used. It is also the most that one
	// request may reserve.
	priorityLimit int64
	// smallRequestLimit is how far small requests may raise used, so that large requests cannot shut them out.
	smallRequestLimit int64

	// decodingSlots is a semaphore, which holds one value for each large body that is being decoded.
	decodingSlots chan struct{}

	mu     sync.Mutex
	used   int64 // bytes
	parked int64 // the number of reservations by Park that are still held
	// priority is the one ordinary account that may go beyond sharedLimit, or nil. Without it, requests that each
	// hold a part of the memory they need could block each other.
	priority *Account
	waiters  list.List // of *waiter, the oldest first
	refused  int64
}

// waiter is an account that waits for more memory.
type waiter struct {
	account *Account
	bytes   int64
	granted chan struct{} // closed once the bytes are reserved
}

// NewBudget returns the Budget of a node with the given memory limit in bytes. Zero means DefaultLimit.
func NewBudget(limit int64) *Budget {
	if limit == 0 {
		limit = DefaultLimit
	}
	sixteenth := limit / 16
	return &Budget{
		limit:             limit,
		sharedLimit:       5 * sixteenth,
		priorityLimit:     8 * sixteenth,
		smallRequestLimit: 9 * sixteenth,
		decodingSlots:     newDecodingSlots(),
	}
}

// Limit returns the node's memory limit.
func (b *Budget) Limit() int64 { return b.limit }

// MaxConnections returns how many connections a port may have. That is a quarter more than Park will admit, so that
// idle subscriptions never use up all connections.
func (b *Budget) MaxConnections() int { return int(b.maxParked() / 4 * 5) }

func (b *Budget) maxParked() int64 { return b.sharedLimit / parkedBytes }

// Usage is a snapshot of a Budget's counters.
type Usage struct {
	// Bytes is the memory that all requests hold together.
	Bytes int64
	// Waiting is the number of requests that are waiting for memory.
	Waiting int64
	// Refused is the number of requests that have been refused since the node started.
	Refused int64
	// Parked is the number of open subscriptions, long polls and WebSockets.
	Parked int64
}

// Usage returns the budget's current counters.
func (b *Budget) Usage() Usage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return Usage{Bytes: b.used, Waiting: int64(b.waiters.Len()), Refused: b.refused, Parked: b.parked}
}

// Park reserves memory for a subscription, long poll or WebSocket, which stays open while it is idle. The caller must
// call leave when it ends. Park fails if too many are open already. A nil Budget has no limit.
func (b *Budget) Park() (leave func(), _ error) {
	if b == nil {
		return func() {}, nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.parked >= b.maxParked() {
		b.refused++
		return nil, fault.Overload("this node has %d subscriptions, long polls and WebSockets, "+
			"which is all that its --memory-limit allows", b.parked)
	}

	b.parked++
	b.used += parkedBytes
	return sync.OnceFunc(func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.parked--
		b.used -= parkedBytes
		b.grantWaiters()
	}), nil
}

func (b *Budget) countRefusal() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refused++
}

// acquire adds bytes to an account's reservation. It reports false if the memory does not become available before
// the timeout or the end of the request.
func (b *Budget) acquire(a *Account, bytes int64, timeout time.Duration) bool {
	b.mu.Lock()
	granted := b.tryGrant(a, bytes)
	if granted {
		b.mu.Unlock()
		return true
	}
	w := &waiter{account: a, bytes: bytes, granted: make(chan struct{})}
	element := b.waiters.PushBack(w)
	b.mu.Unlock()

	select {
	case <-w.granted:
		return true
	case <-time.After(timeout):
	case <-a.done:
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	select {
	case <-w.granted: // the memory was granted just before the lock was taken
		return true
	default:
		b.waiters.Remove(element)
		b.refused++
		return false
	}
}

// tryGrant reserves bytes for an account if they fit, and reports whether they did. The caller must hold b.mu.
func (b *Budget) tryGrant(a *Account, bytes int64) bool {
	newUsed := b.used + bytes
	isSmall := a.reserved.Load()+bytes <= smallRequestBytes
	fits := newUsed <= b.sharedLimit ||
		(isSmall && newUsed <= b.smallRequestLimit) ||
		(a.kind == Forwarded && newUsed <= b.priorityLimit)
	if !fits {
		anotherHasPriority := b.priority != nil && b.priority != a
		if anotherHasPriority || newUsed > b.priorityLimit {
			return false
		}
		b.priority = a
	}

	b.used = newUsed
	a.reserved.Add(bytes)
	return true
}

// release lowers an account's reservation, so that only keep bytes remain. The account also loses any priority.
func (b *Budget) release(a *Account, keep int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	previous := a.reserved.Swap(keep)
	b.used -= previous - keep
	if b.priority == a {
		b.priority = nil
	}
	b.grantWaiters()
}

// grantWaiters grants memory to each waiter whose bytes fit now, the oldest first. The caller must hold b.mu.
func (b *Budget) grantWaiters() {
	for element := b.waiters.Front(); element != nil; {
		next := element.Next()
		w := element.Value.(*waiter)
		granted := b.tryGrant(w.account, w.bytes)
		if granted {
			b.waiters.Remove(element)
			close(w.granted)
		}
		element = next
	}
}
