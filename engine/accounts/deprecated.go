package accounts

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// CheckDoor is the former name of CheckClientTenant.
//
// Deprecated: Use CheckClientTenant.
func CheckDoor(caller access.Caller, tenant string) error { return CheckClientTenant(caller, tenant) }

// OpenTenant is the former name of NeedActiveTenant.
//
// Deprecated: Use NeedActiveTenant.
func OpenTenant(r kv.Getter, name string) (*Tenant, error) { return NeedActiveTenant(r, name) }

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (SetAnonymous) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteClient) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (RevokeKey) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Settle) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Refresh) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (EndSessions) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (SignIn) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteTenant) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (SetStatus) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Delete) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteUseCase) Deletes() {}
