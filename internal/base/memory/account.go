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
	// Ordinary is for a client's request, which waits briefly.
	Ordinary Kind = iota
	// Forwarded is for a write that another node has already decoded. It comes before new requests.
	Forwarded
)

const (
	briefPatience = time.Second
	// longPatience is for work that a refusal would harm: a stream, or the answer to a write that has been made.
	longPatience = 15 * time.Second
)

var errWroteButNoRoom = fault.New(fault.OutcomeUnknown,
	"the cluster has answered the write, but this node has no memory to show the result: read it with a query")

// Account is what one request holds of a Budget. It is safe for concurrent use. A nil Account has no limit.
//
// Once a charge has failed, all later ones fail too, so that every part of the request stops.
type Account struct {
	budget *Budget
	kind   Kind
	done   <-chan struct{}

	// charged is what the request has asked for. reserved is what the budget has given it, beyond freeBytes.
	charged, reserved atomic.Int64
	patient, wrote    atomic.Bool
	// failure points to ownFailure, or to that of the account that this one is the twin of.
	failure    *atomic.Pointer[error]
	ownFailure atomic.Pointer[error]
	// endTurn is set once the request has had a turn to decode its body.
	endTurn atomic.Pointer[func()]
	// changing is held while reserved changes.
	changing sync.Mutex
	closed   bool
}

// Open returns an account for a request, which stops waiting for memory when ctx ends. The caller must
// close it. A nil Budget gives a nil Account.
func (b *Budget) Open(ctx context.Context, kind Kind) *Account {
	if b == nil {
		return nil
	}
	a := &Account{budget: b, kind: kind, done: ctx.Done()}
	a.failure = &a.ownFailure
	return a
}

// Twin returns a second account for the same request, which fails whenever the first does. A stream has one for
// what it reads and one for what it sends, since it gives those back at different times. The caller must close it.
func (a *Account) Twin() *Account {
	if a == nil {
		return nil
	}
	twin := &Account{budget: a.budget, kind: a.kind, done: a.done, failure: a.failure}
	twin.patient.Store(a.patient.Load())
	return twin
}

// Charge counts bytes that the request is about to allocate. It fails with RateLimited if the node has no
// room for them soon, and with LimitExceeded if it never could have.
func (a *Account) Charge(bytes int) error {
	if a == nil {
		return nil
	}
	if err := a.Err(); err != nil {
		return err
	}
	if a.charged.Add(int64(bytes)) <= freeBytes+a.reserved.Load() {
		return nil
	}
	return a.grow()
}

// grow reserves what has been charged.
func (a *Account) grow() error {
	a.changing.Lock()
	defer a.changing.Unlock()
	if err := a.Err(); err != nil || a.closed {
		return err
	}
	reserved := a.reserved.Load()
	missing := a.charged.Load() - freeBytes - reserved
	if missing <= 0 {
		return nil
	}
	if reserved+missing > a.budget.single {
		return a.fail(fault.New(fault.LimitExceeded,
			"this request needs more than %d MiB of memory, which is half of the node's --memory-limit: ask for less at once", a.budget.single>>20))
	}
	// It reserves a little ahead, so that many small charges need few visits to the budget.
	const mostAhead = 256 << 10
	ahead := min(reserved+freeBytes, mostAhead, a.budget.single-reserved-missing)
	patience := briefPatience
	if a.patient.Load() {
		patience = longPatience
	}
	if !a.budget.acquire(a, missing+ahead, patience) {
		return a.fail(fault.Overload("this node has no memory for the request just now"))
	}
	return nil
}

func (a *Account) fail(err error) error {
	if a.wrote.Load() { // a refusal would say that nothing was written
		err = errWroteButNoRoom
	}
	a.failure.Store(&err)
	return err
}

// Err returns why a charge has failed, or nil.
func (a *Account) Err() error {
	if a == nil {
		return nil
	}
	if err := a.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// BePatient has later charges wait longer. It is for a stream, which a refusal would end.
func (a *Account) BePatient() {
	if a != nil {
		a.patient.Store(true)
	}
}

// NoteWrite says that the request may have changed something. It can then no longer be simply refused.
func (a *Account) NoteWrite() {
	if a != nil {
		a.BePatient()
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

// Refund takes back a charge for memory that is no longer in use. The request keeps the room for its later charges.
func (a *Account) Refund(bytes int) {
	if a != nil {
		a.charged.Add(-int64(bytes))
	}
}

// Keep gives back all but some bytes, such as those of an answer that is built and has yet to be sent.
func (a *Account) Keep(bytes int) {
	if a == nil {
		return
	}
	a.changing.Lock()
	defer a.changing.Unlock()
	a.keep(int64(bytes))
}

// keep needs changing.
func (a *Account) keep(bytes int64) {
	a.Decoded()
	a.charged.Store(bytes)
	if reserved := a.reserved.Load(); reserved > 0 {
		a.budget.release(a, min(reserved, max(0, bytes-freeBytes)))
	}
}

// Close gives back all memory. What a leftover goroutine charges afterwards is not counted.
func (a *Account) Close() {
	if a == nil {
		return
	}
	a.changing.Lock()
	defer a.changing.Unlock()
	a.closed = true
	a.keep(0)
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
