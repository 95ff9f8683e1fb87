package cluster

import (
	"context"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/wait"
)

// LocalState is a node's own copy of the state, for reading only. It checks no permission, and it may be behind
// the rest of the cluster. It is for a node's background work: a caller's request needs a Session.
type LocalState struct {
	engine *engine.Engine
}

// Local returns the node's own copy of the state.
func (n *Node) Local() LocalState { return LocalState{engine: n.engine} }

// View runs fn on the current state. fn must not wait for the network. View fails if the state is
// closed or damaged.
func (l LocalState) View(fn func(kv.Reader) error) error { return l.engine.View(fn) }

// Position returns the state's log index and cursor, and a channel that is closed when they change.
func (l LocalState) Position() (engine.Position, <-chan struct{}) { return l.engine.Position() }

// Listen returns a listener for the commits that change some kinds of record. Nil stands for all kinds.
func (l LocalState) Listen(kinds []feed.Kind) *engine.Listener { return l.engine.Listen(kinds) }

// OnChange calls step at once, and again whenever the state has changed, until ctx ends. If step returns a
// duration above 0, step is also called after that time. Two calls are always at least pause apart, so that
// a busy cluster does not cause a call for every commit.
func (l LocalState) OnChange(ctx context.Context, pause time.Duration, step func() (again time.Duration)) {
	for ctx.Err() == nil {
		_, changed := l.Position()
		var due <-chan time.Time
		if again := step(); again > 0 {
			due = time.After(again)
		}

		select {
		case <-changed:
		case <-due:
		case <-ctx.Done():
		}
		wait.Sleep(ctx, pause)
	}
}
