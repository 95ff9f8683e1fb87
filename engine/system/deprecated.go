package system

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (RotateRoot) Deletes() {}
