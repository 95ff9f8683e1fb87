package graph

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/base/batch"
)

// AccountChange is a change of an account, among those of its batch.
type AccountChange struct {
	accounts.Summary
	Op     feed.Op
	Cohort batch.Member[string]
}

// Tenant is a tenant, among those that were fetched with it.
type Tenant struct {
	*accounts.Tenant
	Cohort batch.Member[*accounts.Tenant]
}

// Account is an account as its reader may see it.
type Account struct{ *accounts.Account }

// IsEntity marks a federation entity.
func (Account) IsEntity() {}

// Scopes returns nil if they are hidden.
func (a Account) Scopes() []string { return access.Strings(a.Account.Scopes) }
