package memory

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/engine/fault"
)

// Kind says how an account is treated when memory is short.
type Kind int

const (
	// Ordinary is the kind of a client's request, which waits only briefly for memory.
	Ordinary Kind = iota
	// Forwarded is the kind of a write that another node has already decoded. It has priority over new requests.
	Forwarded
)

const (
	// shortWait is how long a charge waits for memory by default.
	shortWait = time.Second
	// longWait is how long a charge waits when a refusal would do harm: in a stream, or while building the answer
	// to a write that has already been made.
	longWait = 15 * time.Second

	// maxExtraBytes is the most that an account reserves beyond its present need.
	maxExtraBytes = 256 << 10
)

var errNoMemoryAfterWrite = fault.New(fault.OutcomeUnknown,
	"the cluster has answered the write, but this node has no memory to show the result: read it with a query")

// Account tracks the memory that one request holds of a Budget. It is safe for concurrent use. A nil Account has
// no limit.
//
// Once a charge has failed, all later charges fail too, so that every part of the request stops.
type Account struct {
	budget *Budget
	kind   Kind
	done   <-chan struct{} // closed when the request's context ends

	// charged is the number of bytes that the request has asked for.
	charged atomic.Int64
	// reserved is the number of bytes that the budget has granted, in addition to freeBytes.
	reserved atomic.Int64
	// waitsLong is true if charges wait for longWait in place of shortWait.
	waitsLong atomic.Bool
	// wrote is true once the request may have changed the state.
	wrote atomic.Bool
	// failure holds the error of the charge that failed. It points to ownFailure, except in an account made by Twin,
	// where it points to the original account's ownFailure.
	failure    *atomic.Pointer[error]
	ownFailure atomic.Pointer[error]
	// releaseSlot frees the decoding slot that the request has taken. It is nil if the request has taken none.
	releaseSlot atomic.Pointer[func()]

	// mu is held while reserved changes, and guards closed.
	mu     sync.Mutex
	closed bool
}

// Open returns an account for a request. The account stops waiting for memory when ctx ends. The caller must close
// the account. A nil Budget returns a nil Account.
func (b *Budget) Open(ctx context.Context, kind Kind) *Account {
	if b == nil {
		return nil
	}
	a := &Account{budget: b, kind: kind, done: ctx.Done()}
	a.failure = &a.ownFailure
	return a
}

// Twin returns a second account for the same request. If a charge fails in either account, both accounts fail.
// A stream uses one account for what it reads and another for what it sends, since it frees the two at different
// times. The caller must close the new account.
func (a *Account) Twin() *Account {
	if a == nil {
		return nil
	}
	twin := &Account{budget: a.budget, kind: a.kind, done: a.done, failure: a.failure}
	twin.waitsLong.Store(a.waitsLong.Load())
	return twin
}

// Charge counts bytes that the request is about to allocate. It fails with RateLimited if the memory does not become
// available in time, and with LimitExceeded if the request needs more than any one request may have.
func (a *Account) Charge(bytes int) error {
	if a == nil {
		return nil
	}
	if err := a.Err(); err != nil {
		return err
	}
	charged := a.charged.Add(int64(bytes))
	if charged <= freeBytes+a.reserved.Load() {
		return nil
	}
	return a.grow()
}

// grow reserves enough memory from the budget to cover all charges so far.
func (a *Account) grow() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if err := a.Err(); err != nil {
		return err
	}
	if a.closed {
		return nil
	}

	reserved := a.reserved.Load()
	missing := a.charged.Load() - freeBytes - reserved
	if missing <= 0 {
		return nil
	}
	requestLimit := a.budget.priorityLimit
	if reserved+missing > requestLimit {
		return a.fail(fault.New(fault.LimitExceeded,
			"this request needs more than %d MiB of memory, which is half of the node's --memory-limit: "+
				"ask for less at once", requestLimit>>20))
	}

	// Reserve a little extra, so that many small charges seldom need the budget's lock.
	extra := min(reserved+freeBytes, maxExtraBytes, requestLimit-reserved-missing)
	timeout := shortWait
	if a.waitsLong.Load() {
		timeout = longWait
	}
	granted := a.budget.acquire(a, missing+extra, timeout)
	if !granted {
		return a.fail(fault.Overload("this node has no memory for the request just now"))
	}
	return nil
}

// fail makes all later charges fail, and returns the error that they will return.
func (a *Account) fail(err error) error {
	if a.wrote.Load() { // an ordinary refusal would tell the client that nothing was written
		err = errNoMemoryAfterWrite
	}
	a.failure.Store(&err)
	return err
}

// Err returns the error of the charge that failed, or nil if none has failed.
func (a *Account) Err() error {
	if a == nil {
		return nil
	}
	if err := a.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// WaitLonger makes later charges wait longer for memory. Streams use it, because a refusal would end the stream.
func (a *Account) WaitLonger() {
	if a != nil {
		a.waitsLong.Store(true)
	}
}

// NoteWrite records that the request may have changed the state. Later charges wait longer, and fail with
// OutcomeUnknown, since a plain refusal would imply that nothing was written.
func (a *Account) NoteWrite() {
	if a != nil {
		a.WaitLonger()
		a.wrote.Store(true)
	}
}

// Charged returns how many bytes the request is charged with.
func (a *Account) Charged() int {
	if a == nil {
		return 0
	}
	return int(a.charged.Load())
}

// Refund cancels a charge for memory that is no longer in use. The memory stays reserved for the request's later
// charges; use ShrinkTo to return memory to the budget.
func (a *Account) Refund(bytes int) {
	if a != nil {
		a.charged.Add(-int64(bytes))
	}
}

// ShrinkTo sets the request's charge to bytes, and returns the rest of its memory to the budget. bytes is what the
// request still holds, such as an answer that is built but not yet sent.
func (a *Account) ShrinkTo(bytes int) {
	if a == nil {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.shrinkLocked(int64(bytes))
}

// shrinkLocked sets the charge to bytes, and frees the rest of the reservation and the decoding slot. The caller must
// hold a.mu.
func (a *Account) shrinkLocked(bytes int64) {
	a.DoneDecoding()
	a.charged.Store(bytes)
	if reserved := a.reserved.Load(); reserved > 0 {
		needed := max(0, bytes-freeBytes)
		a.budget.release(a, min(reserved, needed))
	}
}

// Close returns all of the account's memory to the budget. If a goroutine outlives the request, its later charges
// are not counted.
func (a *Account) Close() {
	if a == nil {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	a.shrinkLocked(0)
}

type accountKey struct{}

// With returns a context that carries a request's account.
func With(ctx context.Context, a *Account) context.Context {
	return context.WithValue(ctx, accountKey{}, a)
}

// Of returns the account in a context, or nil.
func Of(ctx context.Context) *Account {
	a, _ := ctx.Value(accountKey{}).(*Account)
	return a
}
