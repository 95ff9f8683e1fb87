package server

import "sync"

// gate counts work in progress, and admits no more once it is closed.
type gate struct {
	mu     sync.Mutex
	inside int
	empty  chan struct{} // nil while the gate is open; closed when the last piece of work has left
}

// enter reports whether the gate is open. If so, the caller must call leave when its work is done.
func (g *gate) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.empty != nil {
		return false
	}
	g.inside++
	return true
}

func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inside--
	if g.inside == 0 && g.empty != nil {
		close(g.empty)
	}
}

// close closes the gate, and returns a channel that is closed when all work has left. It may be called repeatedly.
func (g *gate) close() <-chan struct{} {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.empty == nil {
		g.empty = make(chan struct{})
		if g.inside == 0 {
			close(g.empty)
		}
	}
	return g.empty
}
