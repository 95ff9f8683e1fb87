package events

import "github.com/graft/graft/engine"

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (PutTable) Deletes() {}

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteTable) Deletes() {}

// Sighting says where an event is stored.
//
// Deprecated: Use Location.
type Sighting = Location

// Kept returns the earliest timestamp that has not expired.
//
// Deprecated: Use ExpiryCutoff.
func (t *Table) Kept(now engine.Instant) int64 { return t.ExpiryCutoff(now) }
