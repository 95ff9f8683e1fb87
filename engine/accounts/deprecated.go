package accounts

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// CheckDoor is an older name.
//
// Deprecated: Use CheckClientTenant.
func CheckDoor(caller access.Caller, tenant string) error { return CheckClientTenant(caller, tenant) }

// OpenTenant is an older name.
//
// Deprecated: Use NeedActiveTenant.
func OpenTenant(r kv.Getter, name string) (*Tenant, error) { return NeedActiveTenant(r, name) }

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
