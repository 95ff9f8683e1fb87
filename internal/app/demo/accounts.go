package demo

import (
	"cmp"
	"context"
	"fmt"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/accountsvc"
)

// loadAccounts gives no account a password, which would be the same in every demo.
func loadAccounts(ctx context.Context, session *cluster.Session) error {
	sample := accountsvc.Import{Tenant: accounts.DefaultTenant}
	for _, a := range []struct{ id, name, phone, team, scope string }{
		{"oncall", "On-call engineer", "+12025550101", "platform", "hosts:write"},
		{"auditor", "Auditor", "+12025550102", "security", "hosts:read"},
		{"helpdesk", "Help desk", "+12025550103", "support", "accounts:write"},
	} {
		sample.Accounts = append(sample.Accounts, &accountsvc.ImportedAccount{ID: a.id, Details: accountsvc.Details{
			Email: new(a.id + "@example.com"), EmailVerified: true, Phone: &a.phone, Name: &a.name,
			Attributes: rawjson.MustEncode(config{"team": a.team}), Scopes: []string{a.scope},
		}})
	}
	_, tenantErr := cluster.Write(ctx, session, accounts.PutTenant{Name: accounts.DefaultTenant, SelfSignUp: new(true)})
	_, clientErr := cluster.Write(ctx, session, accounts.PutClient{Tenant: accounts.DefaultTenant, Name: "shop", Template: []accounts.Field{"EMAIL", "NAME"}})
	_, useCaseErr := cluster.Write(ctx, session, accounts.PutUseCase{Tenant: accounts.DefaultTenant, Name: "sign-up", Public: new(true)})
	result, err := sample.Run(ctx, session)
	if len(result.Problems) > 0 {
		return fmt.Errorf("the sample accounts are wrong: %s", result.Problems[0].Message)
	}
	return cmp.Or(tenantErr, clientErr, useCaseErr, err)
}
