package memory

import (
	"runtime"
	"sync"
	"time"

	"github.com/graft/graft/engine/fault"
)

// Decoding a large body takes a core for a long time, and many times the body's size in memory. So large
// bodies take turns, which leaves half of the cores to small requests and to Raft.
const (
	// largeBodyBytes is the size from which a body needs a turn.
	largeBodyBytes = 256 << 10
	// turnPatience is how long a body waits for its turn.
	turnPatience = 5 * time.Second
	// longestTurn ends the turn of a request that is waiting for something else by now.
	longestTurn = 2 * time.Second
)

func newTurns() chan struct{} { return make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)) }

// takeTurn waits until the request may decode a large body.
func (a *Account) takeTurn() error {
	turns := a.budget.turns
	select {
	case turns <- struct{}{}:
		end := sync.OnceFunc(func() { <-turns })
		time.AfterFunc(longestTurn, end)
		a.endTurn.Store(&end)
		return nil
	case <-time.After(turnPatience):
	case <-a.done:
	}
	a.budget.countRefusal()
	return a.fail(fault.Overload("this node has more large requests than it can decode just now"))
}

// Decoded says that the request's body has been decoded, so that the next large one can be.
func (a *Account) Decoded() {
	if a == nil {
		return
	}
	if end := a.endTurn.Load(); end != nil {
		(*end)()
	}
}
