package services

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Heartbeat) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Deregister) Deletes() {}
