package feed

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/graft/graft/internal/fault"
)

// Cursor is the place behind one commit. It is the same on every node.
type Cursor struct {
	// History rises when a cluster is founded, restored or recovered. Commits that followed a
	// backup are gone after a restore, and their cursors must not name other commits.
	History uint64 `cbor:"1,keyasint,omitempty"`
	// Commit counts commits, and not log entries, so batching does not change it.
	Commit uint64 `cbor:"2,keyasint,omitempty"`
}

const historyDigits, commitDigits = 12, 16

// String returns text that sorts as cursors do.
func (c Cursor) String() string {
	return fmt.Sprintf("%0*x%0*x", historyDigits, c.History, commitDigits, c.Commit)
}

// ParseCursor reads what String wrote.
func ParseCursor(text string) (Cursor, error) {
	if len(text) == historyDigits+commitDigits {
		history, historyErr := strconv.ParseUint(text[:historyDigits], 16, 64)
		commit, commitErr := strconv.ParseUint(text[historyDigits:], 16, 64)
		if historyErr == nil && commitErr == nil {
			return Cursor{History: history, Commit: commit}, nil
		}
	}
	return Cursor{}, fault.New(fault.BadInput, "%s is not a cursor: take one from extensions.cursor or from a batch of changes", fault.Quote(text))
}

// Before reports whether c is earlier than other.
func (c Cursor) Before(other Cursor) bool {
	return cmp.Or(cmp.Compare(c.History, other.History), cmp.Compare(c.Commit, other.Commit)) < 0
}

// Check reports why a state that is at c can never hold what the given cursor covers. It is
// meaningful only if c is at least as new as anything that the cluster has handed out.
func (c Cursor) Check(given Cursor) error {
	switch {
	case given.History != c.History:
		return fault.New(fault.CursorExpired,
			"the cursor is from another cluster, or from before a restore: query the current state and go on from its cursor")
	case given.Commit > c.Commit:
		return fault.New(fault.BadInput, "the cursor is ahead of the cluster, which is at %s: use one that it gave you", c)
	}
	return nil
}
