// Package feedsvc reads the change feed for its consumers. docs/guides/changes.md describes what they see.
//
// A consumer is no more than a cursor. Start with reader.go, which reads a bounded batch after a cursor, unpacks it
// (expand.go) and filters it (selector.go). bootstrap.go first sends a new consumer the records that exist already,
// and poll.go serves the members of consumer groups.
package feedsvc

import (
	"fmt"
	"time"

	"github.com/graft/graft/engine/feed"
)

// Change is a change that a consumer has selected.
type Change struct {
	*feed.Change
	// Entered is set if the record was not selected before, and Left if it still exists and is not selected now.
	Entered, Left bool
}

// ID identifies the change, alike on every node. A later change has an id that sorts later as a string.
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

// Gone reports whether the record is not among those selected any more.
func (c *Change) Gone() bool {
	return c.Left || c.Op == feed.Deleted || c.Op == feed.Expired || c.Op == feed.Evicted
}

// Batch has the changes of whole commits, or some records of a bootstrap, and the cursor that follows them.
type Batch struct {
	Cursor  feed.Cursor
	Changes []*Change
	// Reset is set at the start of a bootstrap: the consumer should drop the records that it has.
	Reset bool
	// More is set if more can be read without waiting.
	More bool
	// Passed is set if the read has gone past any stored change, selected or not.
	Passed bool
}

// Bootstrapping reports whether a bootstrap has more records to come.
func (b *Batch) Bootstrapping() bool { return b.Cursor.Scan != "" }
