package memory

import (
	"runtime"
	"sync"
	"time"

	"github.com/graft/graft/engine/fault"
)

// Decoding a large body occupies a core for a long time, and takes many times the body's size in memory. So a large
// body needs a decoding slot. There are half as many slots as cores, which leaves the other cores to small requests
// and to Raft.
const (
	// largeBodyBytes is the size from which a body needs a slot.
	largeBodyBytes = 256 << 10
	// slotWait is how long a request waits for a slot.
	slotWait = 5 * time.Second
	// maxSlotHold is how long a request may hold a slot. After that the slot is freed anyway, on the assumption that
	// the request has finished decoding and is waiting for something else.
	maxSlotHold = 2 * time.Second
)

func newDecodingSlots() chan struct{} { return make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)) }

// acquireDecodingSlot waits until the request may decode a large body.
func (a *Account) acquireDecodingSlot() error {
	slots := a.budget.decodingSlots
	select {
	case slots <- struct{}{}:
		release := sync.OnceFunc(func() { <-slots })
		time.AfterFunc(maxSlotHold, release)
		a.releaseSlot.Store(&release)
		return nil
	case <-time.After(slotWait):
	case <-a.done:
	}
	a.budget.countRefusal()
	return a.fail(fault.Overload("this node has more large requests than it can decode just now"))
}

// DoneDecoding frees the request's decoding slot, if it has one. Call it once the body is decoded.
func (a *Account) DoneDecoding() {
	if a == nil {
		return
	}
	if release := a.releaseSlot.Load(); release != nil {
		(*release)()
	}
}
