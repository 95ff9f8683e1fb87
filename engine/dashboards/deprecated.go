package dashboards

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Delete) Deletes() {}
