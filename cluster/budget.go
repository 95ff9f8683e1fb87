package cluster

import "github.com/graft/graft/internal/fault"

// maxHeldBytes bounds what all fields or actions of one operation may gather for its answer.
const maxHeldBytes = 256 << 20

// Hold counts memory that the operation keeps until it has answered, and fails once that is too much.
func (s *Session) Hold(bytes int) error {
	if s.held.Add(int64(bytes)) > maxHeldBytes {
		return fault.New(fault.LimitExceeded, "the answer would take more than %d MiB of memory: ask for less in one request", maxHeldBytes>>20)
	}
	return nil
}

// Release says that what was held has been sent, in an operation that answers in parts.
func (s *Session) Release() { s.held.Store(0) }
