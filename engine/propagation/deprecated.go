package propagation

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (OfGroup) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (forAdmins) Deletes() {}
