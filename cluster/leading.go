package cluster

import (
	"context"

	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

// WhileLeading calls work each time that this node becomes the leader, until ctx ends. The context that work
// gets ends when the node loses the lead, and work must then return.
func (n *Node) WhileLeading(ctx context.Context, work func(leading context.Context)) {
	n.whileLeading(ctx, func(leading context.Context, _ raftstore.Leadership) { work(leading) })
}

// whileLeading is WhileLeading for work that must know its term.
func (n *Node) whileLeading(ctx context.Context, work func(context.Context, raftstore.Leadership)) {
	for ctx.Err() == nil {
		lead := n.store.Leadership()
		unchanged, cancel := context.WithCancel(ctx)
		stopWatching := context.AfterFunc(lead.Lasting, cancel)
		if lead.Mine {
			work(unchanged, lead)
		}

		<-unchanged.Done()
		stopWatching()
		cancel()
		wait.Sleep(ctx, retryDelay) // a closed store's leadership has ended for good
	}
}
