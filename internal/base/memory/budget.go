// Package memory keeps a node's requests within its memory limit.
//
// Each request has an Account, and charges it before it decodes a body or builds an answer. The accounts
// draw on one Budget. A request for which there is no room waits briefly and is then refused, so that
// overload costs some requests and never the node.
package memory

import (
	"container/list"
	"sync"
	"time"

	"github.com/graft/graft/engine/fault"
)

const (
	// DefaultLimit is the memory limit of a node that is given none.
	DefaultLimit = 1 << 30
	// MinLimit is the least in which a node can work.
	MinLimit = 256 << 20

	// freeBytes is what each request may take without asking. The limit on connections bounds the sum.
	freeBytes = 64 << 10
	// smallBytes is the most that a request may take and still count as small.
	smallBytes = 1 << 20
	// parkedBytes is what an idle subscription, long poll or WebSocket takes.
	parkedBytes = 24 << 10
)

// Budget is the memory that a node's requests share. It is safe for concurrent use.
//
// Requests get a little over half of the node's limit. The rest is for caches, indexes, the writes on their way to
// the disk, and garbage that is not yet collected.
type Budget struct {
	limit int64
	// Large requests share memory up to shared. One at a time may go on up to single, so that requests
	// which each hold a part of what they need cannot block each other. Small ones may go up to total.
	shared, single, total int64

	// turns has a value for each large body that is being decoded.
	turns chan struct{}

	mu     sync.Mutex
	used   int64
	parked int64
	// finisher is the account that may go beyond shared, or nil.
	finisher *Account
	waiters  list.List // of *waiter, the oldest first
	refused  int64
}

// waiter is an account that waits for more memory.
type waiter struct {
	account *Account
	bytes   int64
	granted chan struct{}
}

// NewBudget returns the Budget of a node with a memory limit. Zero stands for DefaultLimit.
func NewBudget(limit int64) *Budget {
	if limit == 0 {
		limit = DefaultLimit
	}
	sixteenth := limit / 16
	return &Budget{limit: limit, shared: 5 * sixteenth, single: 8 * sixteenth, total: 9 * sixteenth, turns: newTurns()}
}

// Limit returns the node's memory limit.
func (b *Budget) Limit() int64 { return b.limit }

// MaxConnections returns how many connections a port may have. That is more than can be parked, so that
// connections which only wait never shut out the others.
func (b *Budget) MaxConnections() int { return int(b.maxParked() / 4 * 5) }

func (b *Budget) maxParked() int64 { return b.shared / parkedBytes }

// Usage is how a Budget stands.
type Usage struct {
	// Bytes is what the requests hold.
	Bytes int64
	// Waiting counts the requests that wait for memory, and Refused those that have not got it since the start.
	Waiting, Refused int64
	// Parked counts the subscriptions, long polls and WebSockets.
	Parked int64
}

// Usage returns how the budget stands.
func (b *Budget) Usage() Usage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return Usage{Bytes: b.used, Waiting: int64(b.waiters.Len()), Refused: b.refused, Parked: b.parked}
}

// Park counts something that stays open while it waits, until leave is called. A nil Budget has no limit.
func (b *Budget) Park() (leave func(), _ error) {

	if b == nil {
		return func() {}, nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.parked >= b.maxParked() {
		b.refused++
		return nil, fault.Overload("this node has %d subscriptions, long polls and WebSockets, which is all that its --memory-limit allows", b.parked)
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

// acquire adds bytes to what an account has reserved, and reports false if there was no room in time.
func (b *Budget) acquire(a *Account, bytes int64, patience time.Duration) bool {
	b.mu.Lock()
	if b.tryGrant(a, bytes) {
		b.mu.Unlock()
		return true
	}
	w := &waiter{account: a, bytes: bytes, granted: make(chan struct{})}
	place := b.waiters.PushBack(w)
	b.mu.Unlock()

	select {
	case <-w.granted:
		return true
	case <-time.After(patience):
	case <-a.done:
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	select {
	case <-w.granted: // at the last moment
		return true
	default:
		b.waiters.Remove(place)
		b.refused++
		return false
	}
}

// tryGrant reserves bytes for an account if they fit. It needs mu.
func (b *Budget) tryGrant(a *Account, bytes int64) bool {
	wanted := b.used + bytes
	switch {
	case wanted <= b.shared:
	case wanted <= b.total && a.reserved.Load()+bytes <= smallBytes:
	case wanted <= b.single && a.kind == Forwarded:
	case wanted <= b.single && (b.finisher == nil || b.finisher == a):
		b.finisher = a
	default:
		return false
	}
	b.used = wanted
	a.reserved.Add(bytes)
	return true
}

// release lowers what an account has reserved to keep, and ends its turn as the finisher.
func (b *Budget) release(a *Account, keep int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.used -= a.reserved.Swap(keep) - keep
	if b.finisher == a {
		b.finisher = nil
	}
	b.grantWaiters()
}

// grantWaiters serves each waiter that fits now. It needs mu.
func (b *Budget) grantWaiters() {
	for place := b.waiters.Front(); place != nil; {
		next := place.Next()
		if w := place.Value.(*waiter); b.tryGrant(w.account, w.bytes) {
			b.waiters.Remove(place)
			close(w.granted)
		}
		place = next
	}
}
