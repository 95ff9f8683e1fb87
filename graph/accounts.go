package graph

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/base/batch"
)

// AccountChange is a change of an account. Cohort is the batch group of the account ids in the same feed batch.
type AccountChange struct {
	accounts.Summary
	Op     feed.Op
	Cohort batch.Member[string]
}

// Tenant is a tenant. Cohort is the batch group of the tenants that were fetched together.
type Tenant struct {
	*accounts.Tenant
	Cohort batch.Member[*accounts.Tenant]
}

// Account is an account, without the fields that are hidden from the caller.
type Account struct{ *accounts.Account }

// IsEntity marks the type as a federation entity.
func (Account) IsEntity() {}

// Scopes returns the account's scopes as text, or nil if they are hidden from the caller.
func (a Account) Scopes() []string { return access.Strings(a.Account.Scopes) }
