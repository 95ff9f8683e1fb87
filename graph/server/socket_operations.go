package server

import (
	"context"
	"fmt"
	"sync"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/wire"
)

// operationTable holds the operations of one socket by their ids. Only the socket's reader calls
// its methods.
type operationTable struct {
	running gate
	// slots bounds the number of goroutines. Counting ids is not enough, because a cancelled operation frees its id
	// before its goroutine ends.
	slots chan struct{}

	mu      sync.Mutex
	cancels map[string]context.CancelFunc
}

var errTooManyOperations = &fault.Error{
	Code: fault.LimitExceeded,
	Message: fmt.Sprintf("a socket runs at most %d operations at once: complete one, or open another socket",
		maxSocketOperations),
}

func newOperationTable() *operationTable {
	return &operationTable{
		slots:   make(chan struct{}, maxSocketOperations),
		cancels: map[string]context.CancelFunc{},
	}
}

func (t *operationTable) has(id string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.cancels[id] != nil
}

// start calls run on a new goroutine, and then calls finish unless the operation was cancelled. The id is free before
// finish is called, so the client may reuse it as soon as it learns of the end. The goroutine always calls cleanUp.
func (t *operationTable) start(
	ctx context.Context,
	id string,
	run func(context.Context) wire.Response,
	finish func(wire.Response),
	cleanUp func(),
) *fault.Error {
	ctx, refusal := t.add(ctx, id)
	if refusal != nil {
		return refusal
	}
	t.slots <- struct{}{}
	go func() {
		defer t.running.leave()
		defer func() { <-t.slots }()
		defer cleanUp()

		last := run(ctx)
		released := t.release(ctx, id)
		if released {
			finish(last)
		}
	}()
	return nil
}

func (t *operationTable) add(ctx context.Context, id string) (context.Context, *fault.Error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.cancels) == maxSocketOperations {
		return nil, errTooManyOperations
	}
	if !t.running.enter() {
		return nil, errStopping
	}
	ctx, t.cancels[id] = context.WithCancel(ctx)
	return ctx, nil
}

// release frees the id of an operation that has ended. It reports false if the operation was
// cancelled, in which case the id may belong to another operation by now.
func (t *operationTable) release(ctx context.Context, id string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if ctx.Err() != nil {
		return false
	}
	t.remove(id)
	return true
}

// cancel cancels an operation. It ignores an unknown id, since the operation may have just ended.
func (t *operationTable) cancel(id string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(id)
}

// remove cancels an operation and frees its id. The caller must hold t.mu.
func (t *operationTable) remove(id string) {
	if cancel := t.cancels[id]; cancel != nil {
		cancel()
		delete(t.cancels, id)
	}
}
