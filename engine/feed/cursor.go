package feed

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/graft/graft/engine/fault"
)

// Cursor is a place in the feed, just after one commit. It is the same on every node.
type Cursor struct {
	// History rises when a cluster is founded, restored or recovered. Commits that followed a
	// backup are gone after a restore, and their cursors must not name other commits.
	History uint64 `cbor:"1,keyasint,omitempty"`
	// Commit counts commits, and not log entries, so batching does not change it.
	Commit uint64 `cbor:"2,keyasint,omitempty"`
	// Scan is empty except during a bootstrap, in which a consumer is first sent the records that already exist.
	// It says how far the bootstrap has come.
	Scan string `cbor:"3,keyasint,omitempty"`
}

// Origin returns the cursor from which a bootstrap starts.
func Origin() Cursor { return Cursor{Scan: "\x00"} }

const historyDigits, commitDigits = 12, 16

// String returns text that sorts as cursors do. A bootstrap's cursors start with a dash, so they sort first.
func (c Cursor) String() string {
	text := fmt.Sprintf("%0*x%0*x", historyDigits, c.History, commitDigits, c.Commit)
	if c.Scan != "" {
		return "-" + text + hex.EncodeToString([]byte(c.Scan))
	}
	return text
}

// ParseCursor reads what String wrote.
func ParseCursor(text string) (Cursor, error) {
	cursor, ok := parseCursor(text)
	if !ok {
		return Cursor{}, fault.New(fault.BadInput,
			"%s is not a cursor: take one from extensions.cursor or from a batch of changes", fault.Quote(text))
	}
	return cursor, nil
}

func parseCursor(text string) (Cursor, bool) {
	const fixedDigits, maxDigits = historyDigits + commitDigits, 8 << 10
	digits, inBootstrap := strings.CutPrefix(text, "-")
	if len(digits) < fixedDigits || len(digits) >= maxDigits {
		return Cursor{}, false
	}
	if hasScan := len(digits) > fixedDigits; hasScan != inBootstrap {
		return Cursor{}, false
	}

	history, historyErr := strconv.ParseUint(digits[:historyDigits], 16, 64)
	commit, commitErr := strconv.ParseUint(digits[historyDigits:fixedDigits], 16, 64)
	scan, scanErr := hex.DecodeString(digits[fixedDigits:])
	ok := historyErr == nil && commitErr == nil && scanErr == nil
	return Cursor{History: history, Commit: commit, Scan: string(scan)}, ok
}

// Before reports whether c is earlier than other.
func (c Cursor) Before(other Cursor) bool {
	return cmp.Or(cmp.Compare(c.History, other.History), cmp.Compare(c.Commit, other.Commit)) < 0
}

// Check returns an error if a caller's cursor cannot have come from the cluster whose newest cursor is c.
// c must be at least as new as any cursor that the cluster has handed out.
func (c Cursor) Check(given Cursor) error {
	switch {
	case given.History != c.History:
		return fault.New(fault.CursorExpired,
			"the cursor is from another cluster, or from before a restore: "+
				"query the current state and go on from its cursor")
	case given.Commit > c.Commit:
		return fault.New(fault.BadInput,
			"the cursor is ahead of the cluster, which is at %s: use one that it gave you", c)
	}
	return nil
}
