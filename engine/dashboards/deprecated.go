package dashboards

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Delete) Deletes() {}
