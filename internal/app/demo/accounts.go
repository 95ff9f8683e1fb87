package demo

import (
	"context"
	"errors"
	"fmt"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/accountsvc"
)

// loadAccounts opens the default tenant for sign-up, and imports the sample accounts.
func loadAccounts(ctx context.Context, session *cluster.Session) error {
	_, tenantErr := cluster.Write(ctx, session, accounts.PutTenant{
		Name:       accounts.DefaultTenant,
		SelfSignUp: new(true),
	})
	_, clientErr := cluster.Write(ctx, session, accounts.PutClient{
		Tenant:   accounts.DefaultTenant,
		Name:     "shop",
		Template: []accounts.Field{"EMAIL", "NAME"},
	})
	_, useCaseErr := cluster.Write(ctx, session, accounts.PutUseCase{
		Tenant: accounts.DefaultTenant,
		Name:   "sign-up",
		Public: new(true),
	})

	sample := sampleAccounts()
	result, importErr := sample.Run(ctx, session)
	if len(result.Problems) > 0 {
		return fmt.Errorf("the sample accounts are wrong: %s", result.Problems[0].Message)
	}
	return errors.Join(tenantErr, clientErr, useCaseErr, importErr)
}

// sampleAccounts returns three accounts. They have no passwords, because a sample password would be the same in
// every demo.
func sampleAccounts() accountsvc.Import {
	people := []struct{ id, name, phone, team, scope string }{
		{"oncall", "On-call engineer", "+12025550101", "platform", "hosts:write"},
		{"auditor", "Auditor", "+12025550102", "security", "hosts:read"},
		{"helpdesk", "Help desk", "+12025550103", "support", "accounts:write"},
	}
	sample := accountsvc.Import{Tenant: accounts.DefaultTenant}
	for _, person := range people {
		details := accountsvc.Details{
			Email:         new(person.id + "@example.com"),
			EmailVerified: true,
			Phone:         &person.phone,
			Name:          &person.name,
			Attributes:    rawjson.MustEncode(object{"team": person.team}),
			Scopes:        []string{person.scope},
		}
		sample.Accounts = append(sample.Accounts, &accountsvc.ImportedAccount{ID: person.id, Details: details})
	}
	return sample
}
