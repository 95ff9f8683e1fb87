package services

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Heartbeat) Deletes() {}

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Deregister) Deletes() {}
