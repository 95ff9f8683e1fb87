package accounts

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (SetAnonymous) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteClient) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (RevokeKey) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Settle) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Refresh) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (EndSessions) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (SignIn) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteTenant) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (SetStatus) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (Delete) Deletes() {}

// Deletes is an older name.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteUseCase) Deletes() {}
