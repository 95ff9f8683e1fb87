package rankings

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteBoard) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (RemoveMember) Deletes() {}
