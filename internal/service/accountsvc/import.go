package accountsvc

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/service/accountsvc/password"
)

// ImportedAccount is an account from another system.
type ImportedAccount struct {
	Details
	ID, PasswordHash string
	Status           accounts.Status
	CreatedAt        *time.Time
}

func (in *ImportedAccount) draft() (*accounts.Draft, error) {
	draft, err := in.Details.draft()
	if err != nil {
		return nil, err
	}
	if in.ID != "" {
		draft.ID = in.ID
	}
	draft.Status = in.Status
	if in.CreatedAt != nil {
		draft.CreatedAt = engine.At(*in.CreatedAt)
	}
	if in.PasswordHash != "" {
		if err := password.Check(in.PasswordHash); err != nil {
			return nil, err
		}
		draft.PasswordHash = in.PasswordHash
	}
	if err := draft.Validate(); err != nil {
		return nil, err
	}
	return &draft, nil
}

// Import is a request to create many accounts. Either all of them are created, or none.
type Import struct {
	Tenant               string
	Accounts             []*ImportedAccount
	SkipExisting, DryRun bool
}

// Run imports the accounts.
func (in Import) Run(ctx context.Context, session *cluster.Session) (accounts.ImportResult, error) {
	command := accounts.Import{Tenant: in.Tenant, SkipExisting: in.SkipExisting}
	if _, err := session.Authorize(ctx, command.Needs()); err != nil {
		return accounts.ImportResult{}, err
	}
	if len(in.Accounts) > accounts.MaxImport {
		return accounts.ImportResult{}, fault.New(fault.LimitExceeded,
			"one import may have %d accounts: send them in parts", accounts.MaxImport)
	}

	for i, account := range in.Accounts {
		draft, err := account.draft()
		command.Drafts = append(command.Drafts, draft)
		if err != nil {
			command.Problems = append(command.Problems, &accounts.ImportProblem{Index: int32(i), Message: err.Error()})
		}
	}

	// An import with problems creates nothing. It still gets a dry run, to find the problems of the other accounts.
	if in.DryRun || command.Problems != nil {
		return cluster.Rehearse(ctx, session, command)
	}
	return cluster.Write(ctx, session, command)
}
