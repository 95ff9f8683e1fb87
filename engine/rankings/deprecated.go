package rankings

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteBoard) Deletes() {}

// Deletes marks the command as allowed on a full disk.
//
// Deprecated: Use AllowedOnFullDisk.
func (RemoveMember) Deletes() {}
