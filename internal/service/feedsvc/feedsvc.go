// Package feedsvc reads the change feed for its consumers. docs/guides/changes.md describes what they see.
//
// A consumer's only state is its cursor. Start with reader.go, which reads a bounded batch after a cursor, unpacks it
// (expand.go) and filters it (selector.go). Unpacking is needed because one stored change, called packed, may stand for
// the changes of many records. bootstrap.go first sends a new consumer the records that exist already, and poll.go
// serves the members of consumer groups.
package feedsvc

import (
	"fmt"
	"time"

	"github.com/graft/graft/engine/feed"
)

// Change is a change that matches a consumer's selection.
type Change struct {
	*feed.Change
	// Entered means that the record did not match the selection before the change. Left means that the record still
	// exists, but no longer matches.
	Entered, Left bool
}

// ID returns the change's id, which is the same on every node. As strings, ids sort in the order of their changes.
func (c *Change) ID() string { return fmt.Sprintf("%s%08x%012x", c.Cursor, c.Index, c.Part) }

// At returns when the change was committed.
func (c *Change) At() time.Time { return time.UnixMilli(c.UnixMilli).UTC() }

// PreviousKey returns the record's old key if the change is a rename, and otherwise nil.
func (c *Change) PreviousKey() *string {
	if c.OldKey == "" {
		return nil
	}
	return &c.OldKey
}

// Gone reports whether the change takes the record out of the selection: the record is removed, or no longer matches.
func (c *Change) Gone() bool {
	return c.Left || c.Op == feed.Deleted || c.Op == feed.Expired || c.Op == feed.Evicted
}

// Batch holds either the changes of whole commits, or some records of a bootstrap. Cursor is where to read on from.
type Batch struct {
	Cursor  feed.Cursor
	Changes []*Change
	// Reset marks the start of a bootstrap: the consumer should drop the records that it holds.
	Reset bool
	// More says that further changes can be read without waiting.
	More bool
	// Passed says that the read has moved past at least one stored change, whether or not that change was selected.
	Passed bool
}

// Bootstrapping reports whether a bootstrap has more records to come.
func (b *Batch) Bootstrapping() bool { return b.Cursor.Scan != "" }
