package queue

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (ClearDead) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Dequeue) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteNamespace) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (byID) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteSchedule) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (SetControl) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Purge) Deletes() {}
