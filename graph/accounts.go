package graph

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/base/batch"
)

// AccountChange is a change of an account. Cohort links it to the account ids of the other changes in the same batch
// of the feed, so that all those accounts are loaded in one read.
type AccountChange struct {
	accounts.Summary
	Op     feed.Op
	Cohort batch.Member[string]
}

// Tenant is a tenant. Cohort links it to the tenants that were fetched with it, so that a relation is loaded for all
// of them at once.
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
