package cluster

import (
	"github.com/graft/graft/internal/base/memory"
)

// Memory returns the budget that all of the node's requests share.
func (n *Node) Memory() *memory.Budget { return n.config.Memory }

// Memory returns the account that the session's reads are charged to. It is nil for the node's own work.
func (s *Session) Memory() *memory.Account { return s.options.Memory }

// Hold charges the session's account with memory that the operation keeps until it has answered. It fails if the
// node cannot spare that much.
func (s *Session) Hold(bytes int) error { return s.Memory().Charge(bytes) }

// Release gives back all memory that the session's account is charged with. An operation that answers in parts
// calls Release after it has sent each part.
func (s *Session) Release() { s.Memory().ShrinkTo(0) }
