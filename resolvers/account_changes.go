package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/accountsvc"
	"github.com/graft/graft/internal/service/domains"
)

// changeAccount calls change for the account with the given id, or for the caller's own account if id is nil. It
// returns the account as it is afterwards.
func (r mutation) changeAccount(
	ctx context.Context, id *string, change func(accounts.Target) error,
) (*graph.Account, error) {
	target, err := accountsvc.TargetOf(session(ctx).Caller(), id)
	if err != nil {
		return nil, err
	}
	if err := change(target); err != nil {
		return nil, err
	}
	return r.writtenAccount(ctx, target.ID)
}

// writtenAccount reads an account that has just been written. The command cannot return the account itself,
// because the state keeps a command's result for longer than a deleted account's data may be kept.
func (r mutation) writtenAccount(ctx context.Context, id string) (*graph.Account, error) {
	account, err := query(r).Account(ctx, id)
	if err == nil && account == nil {
		return nil, fault.New(fault.NotFound, "the change was made, and the account has been deleted since")
	}
	return account, err
}

func (r mutation) CreateAccount(ctx context.Context, in accountsvc.NewAccount) (*graph.Account, error) {
	id, err := r.Identity.Create(ctx, session(ctx), in)
	if err != nil {
		return nil, err
	}
	return r.writtenAccount(ctx, id)
}

func (mutation) ImportAccounts(ctx context.Context, in accountsvc.Import) (*accounts.ImportResult, error) {
	result, err := in.Run(ctx, session(ctx))
	return &result, err
}

func (r mutation) UpdateAccount(ctx context.Context, id *string, in graph.AccountUpdate) (*graph.Account, error) {
	return r.changeAccount(ctx, id, func(target accounts.Target) error {
		command := accounts.Update{Target: target, IfVersion: in.IfVersion, Name: in.Name, Attributes: in.Attributes}
		if in.Scopes != nil {
			scopes, err := domains.ParseScopes(in.Scopes)
			if err != nil {
				return err
			}
			command.Scopes = scopes
		}
		return commit(ctx, command)
	})
}

func (r mutation) SetAccountStatus(
	ctx context.Context, id string, status accounts.Status, duration *time.Duration, password *string,
) (*graph.Account, error) {
	return r.changeAccount(ctx, &id, func(target accounts.Target) error {
		command := accounts.SetStatus{Target: target, Status: status, For: duration}
		return r.Identity.SetStatus(ctx, session(ctx), command, password)
	})
}

func (r mutation) SetContact(ctx context.Context, id *string, in accountsvc.ContactChange) (*graph.Account, error) {
	return r.changeAccount(ctx, id, func(target accounts.Target) error {
		return r.Identity.SetContact(ctx, session(ctx), target.ID, in)
	})
}

func (r mutation) PutProfile(ctx context.Context, id *string, profile accounts.Profile) (*graph.Account, error) {
	return r.changeAccount(ctx, id, func(target accounts.Target) error {
		return commit(ctx, accounts.SetProfile{Target: target, Profile: profile})
	})
}

func (r mutation) DeleteProfile(ctx context.Context, id *string, profile string) (*graph.Account, error) {
	return r.changeAccount(ctx, id, func(target accounts.Target) error {
		return commit(ctx, accounts.SetProfile{Target: target, Profile: accounts.Profile{ID: profile}, Remove: true})
	})
}

func (r mutation) LinkIdentity(ctx context.Context, id string, identity accounts.Identity) (*graph.Account, error) {
	return r.changeAccount(ctx, &id, func(target accounts.Target) error {
		return commit(ctx, accounts.SetIdentity{Target: target, Identity: identity})
	})
}

func (r mutation) UnlinkIdentity(ctx context.Context, id *string, identity accounts.Identity) (*graph.Account, error) {
	return r.changeAccount(ctx, id, func(target accounts.Target) error {
		return commit(ctx, accounts.SetIdentity{Target: target, Identity: identity, Unlink: true})
	})
}

func (r mutation) DeleteAccount(ctx context.Context, id string, password *string) (bool, error) {
	return r.Identity.Delete(ctx, session(ctx), id, password)
}
