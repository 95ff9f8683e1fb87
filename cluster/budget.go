package cluster

import (
	"context"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/memory"
)

// Memory returns the budget that all of the node's requests share.
func (n *Node) Memory() *memory.Budget { return n.config.Memory }

// Memory returns the account that the session's reads are charged to. It is nil for the node's own work.
func (s *Session) Memory() *memory.Account { return s.options.Memory }

// Hold counts memory that the operation keeps until it has answered, and fails if the node has no room for it.
func (s *Session) Hold(bytes int) error { return s.Memory().Charge(bytes) }

// Release says that what was held has been sent, in an operation that answers in parts.
func (s *Session) Release() { s.Memory().Keep(0) }

// leadForwarded is lead for a write from another node, which takes memory on this one too.
func (n *Node) leadForwarded(ctx context.Context, p proposal) (engine.Result, error) {
	const copies = 3 // as it came, decoded, and in the log's entry
	account := n.Memory().Open(ctx, memory.Forwarded)
	defer account.Close()
	if err := account.Charge(copies * len(p.Request.Body)); err != nil {
		return engine.Result{}, err
	}
	return n.lead(ctx, p)
}
