package events

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (PutTable) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteTable) Deletes() {}
