package hosts

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteHost) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (CheckHost) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteTag) Deletes() {}
