package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/service/accountsvc"
	"github.com/graft/graft/internal/service/domains"
)

// target returns the account with an id, or else the caller's own.
func target(ctx context.Context, id *string) (accounts.Target, error) {
	caller := session(ctx).Caller()
	switch {
	case id != nil:
		return accounts.Target{ID: *id}, caller.Check(access.Token)
	case caller.Name == "":
		return accounts.Target{}, access.ErrNoToken
	case caller.Account == "":
		return accounts.Target{}, fault.New(fault.Forbidden, "%s is not an account: send an access token, or name the account where the field allows that", caller.Name)
	}
	return accounts.Target{ID: caller.Account}, nil
}

// changed runs a change of an account, and then reads it. A command's result cannot hold the account,
// since results are remembered for longer than a deleted account may be.
func (r mutation) changed(ctx context.Context, id *string, change func(accounts.Target) error) (*graph.Account, error) {
	t, err := target(ctx, id)
	if err == nil {
		err = change(t)
	}
	if err != nil {
		return nil, err
	}
	a, err := query(r).Account(ctx, t.ID)
	if a == nil && err == nil {
		err = fault.New(fault.NotFound, "the change was made, and the account has been deleted since")
	}
	return a, err
}

// commit writes a command that has no result.
func commit(ctx context.Context, command engine.Command[struct{}]) error {
	_, err := cluster.Write(ctx, session(ctx), command)
	return err
}

func (r mutation) CreateAccount(ctx context.Context, in accountsvc.NewAccount) (*graph.Account, error) {
	id, err := r.Identity.Create(ctx, session(ctx), in)
	if err != nil {
		return nil, err
	}
	return r.changed(ctx, &id, func(accounts.Target) error { return nil })
}

func (mutation) ImportAccounts(ctx context.Context, in accountsvc.Import) (*accounts.ImportResult, error) {
	result, err := in.Run(ctx, session(ctx))
	return &result, err
}

func (r mutation) UpdateAccount(ctx context.Context, id *string, in graph.AccountUpdate) (*graph.Account, error) {
	return r.changed(ctx, id, func(t accounts.Target) (err error) {
		command := accounts.Update{Target: t, IfVersion: in.IfVersion, Name: in.Name, Attributes: in.Attributes}
		if in.Scopes != nil {
			if command.Scopes, err = domains.ParseScopes(in.Scopes); err != nil {
				return err
			}
		}
		return commit(ctx, command)
	})
}

func (r mutation) SetAccountStatus(ctx context.Context, id string, status accounts.Status, duration *time.Duration, password *string) (*graph.Account, error) {
	return r.changed(ctx, &id, func(t accounts.Target) error {
		return r.Identity.SetStatus(ctx, session(ctx), accounts.SetStatus{Target: t, Status: status, For: duration}, password)
	})
}

func (r mutation) SetContact(ctx context.Context, id *string, in accountsvc.ContactChange) (*graph.Account, error) {
	return r.changed(ctx, id, func(t accounts.Target) error { return r.Identity.SetContact(ctx, session(ctx), t.ID, in) })
}

func (r mutation) PutProfile(ctx context.Context, id *string, profile accounts.Profile) (*graph.Account, error) {
	return r.changed(ctx, id, func(t accounts.Target) error { return commit(ctx, accounts.SetProfile{Target: t, Profile: profile}) })
}

func (r mutation) DeleteProfile(ctx context.Context, id *string, profile string) (*graph.Account, error) {
	return r.changed(ctx, id, func(t accounts.Target) error {
		return commit(ctx, accounts.SetProfile{Target: t, Profile: accounts.Profile{ID: profile}, Remove: true})
	})
}

func (r mutation) LinkIdentity(ctx context.Context, id string, who accounts.Identity) (*graph.Account, error) {
	return r.changed(ctx, &id, func(t accounts.Target) error { return commit(ctx, accounts.SetIdentity{Target: t, Identity: who}) })
}

func (r mutation) UnlinkIdentity(ctx context.Context, id *string, who accounts.Identity) (*graph.Account, error) {
	return r.changed(ctx, id, func(t accounts.Target) error {
		return commit(ctx, accounts.SetIdentity{Target: t, Identity: who, Unlink: true})
	})
}

func (r mutation) DeleteAccount(ctx context.Context, id string, password *string) (bool, error) {
	return r.Identity.Delete(ctx, session(ctx), id, password)
}
