package propagation

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (OfGroup) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (forAdmins) Deletes() {}
