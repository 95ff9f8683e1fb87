package feed

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/graft/graft/engine/fault"
)

// Cursor is the place behind one commit. It is the same on every node.
type Cursor struct {
	// History rises when a cluster is founded, restored or recovered. Commits that followed a
	// backup are gone after a restore, and their cursors must not name other commits.
	History uint64 `cbor:"1,keyasint,omitempty"`
	// Commit counts commits, and not log entries, so batching does not change it.
	Commit uint64 `cbor:"2,keyasint,omitempty"`
	// Scan is set in a bootstrap, and says how far that has come through the state.
	Scan string `cbor:"3,keyasint,omitempty"`
}

// Origin returns the cursor from which a bootstrap starts.
func Origin() Cursor { return Cursor{Scan: "\x00"} }

const historyDigits, commitDigits = 12, 16

// String returns text that sorts as cursors do. Those of a bootstrap start with a dash, and so come before the others.
func (c Cursor) String() string {
	text := fmt.Sprintf("%0*x%0*x", historyDigits, c.History, commitDigits, c.Commit)
	if c.Scan != "" {
		return "-" + text + hex.EncodeToString([]byte(c.Scan))
	}
	return text
}

// ParseCursor reads what String wrote.
func ParseCursor(text string) (Cursor, error) {
	const digits, maxScanDigits = historyDigits + commitDigits, 8 << 10
	if rest, scanning := strings.CutPrefix(text, "-"); scanning && len(rest) > digits && len(rest) < maxScanDigits || !scanning && len(rest) == digits {
		history, historyErr := strconv.ParseUint(rest[:historyDigits], 16, 64)
		commit, commitErr := strconv.ParseUint(rest[historyDigits:digits], 16, 64)
		if scan, err := hex.DecodeString(rest[digits:]); cmp.Or(historyErr, commitErr, err) == nil {
			return Cursor{History: history, Commit: commit, Scan: string(scan)}, nil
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
