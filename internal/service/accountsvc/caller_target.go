package accountsvc

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// TargetOf returns the account that a request is about: the account with the given id, or the caller's own
// account if id is nil. The caller needs a token. Whether the caller may act on the target is checked later,
// by the command or the read.
func TargetOf(caller access.Caller, id *string) (accounts.Target, error) {
	switch {
	case id != nil:
		return accounts.Target{ID: *id}, caller.Check(access.Token)
	case caller.Name == "":
		return accounts.Target{}, access.ErrNoToken
	case caller.Account == "":
		return accounts.Target{}, fault.New(fault.Forbidden,
			"%s is not an account: send an access token, or name the account where the field allows that", caller.Name)
	}
	return accounts.Target{ID: caller.Account}, nil
}

// OwnAccount returns the account that the caller is signed in as, or nil if the caller is not an account.
func OwnAccount(ctx context.Context, session *cluster.Session) (*accounts.Account, error) {
	id := session.Caller().Account
	if id == "" {
		return nil, nil
	}
	return cluster.Read(ctx, session, access.Token, func(state kv.Reader) (*accounts.Account, error) {
		return accounts.Read(state, session.Caller(), session.Now()).Account(id)
	})
}

// SignOut ends the sign-in session that the caller's access token belongs to.
func SignOut(ctx context.Context, session *cluster.Session) error {
	caller := session.Caller()
	target, err := TargetOf(caller, nil)
	if err != nil {
		return err
	}
	_, err = cluster.Write(ctx, session, accounts.EndSessions{Target: target, Session: &caller.Session})
	return err
}
