package engine

import (
	"time"

	"github.com/graft/graft/engine/kv"
)

// Deletion marks a command as allowed on a full disk, just as FullDiskCommand does.
//
// Deprecated: Implement FullDiskCommand. Such a command need not delete anything.
type Deletion interface{ Deletes() }

// Watch is the former name of TimeoutChore.
//
// Deprecated: Use TimeoutChore.
func Watch[C Command[R], R any](next func(r kv.Reader, now, since time.Time) (C, Instant)) Handler {
	return TimeoutChore(next)
}

// Deletes implements Deletion.
func (fullDiskTransaction) Deletes() {}
