package system

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (RotateRoot) Deletes() {}
