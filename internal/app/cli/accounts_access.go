package cli

import (
	"context"
	"encoding/json"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

type signInCommand struct {
	Login  string `arg:"" help:"The account's e-mail address, or its phone number starting with +."`
	TOTP   string `name:"totp" placeholder:"CODE" help:"The code from the authenticator app, if the account has a second factor."`
	Device string `default:"graft command line" placeholder:"TEXT" help:"The name under which graft accounts sessions lists the new session."`
	tenantFlag
	output
	remote
}

// client returns a client that sends --token only if it is an API key, since a key may identify the application that
// the user signs in to. Any other token is dropped, because the access token of an earlier sign-in may have expired,
// and the server would then refuse the request.
func (c signInCommand) client(context.Context) (client.Client, error) {
	graft, _, err := c.clientFromFlags()
	if _, isKey := token.KeyID(graft.Token); !isKey {
		graft.Token = ""
	}
	return graft, err
}

func (c signInCommand) Run(ctx context.Context) error {
	password, err := newPrompter().password(ctx, "password")
	if err != nil {
		return err
	}
	input := withoutZeroValues(client.Variables{"totp": c.TOTP, "device": c.Device})
	input["tenant"] = c.Tenant
	input["login"] = c.Login
	input["password"] = password

	const mutation = `mutation ($input: SignInInput!) {
		signIn(input: $input) { accessToken refreshToken expiresAt account ` + accountFields + ` }
	}`
	tokens, err := callIdempotent[json.RawMessage](ctx, c, mutation, client.Variables{"input": input})
	if known := fault.From(err); known != nil && known.Reason == "TOTP_REQUIRED" {
		return fault.New(known.Code, "this account has a second factor: give the authenticator's code with --totp")
	}
	if err != nil {
		return err
	}
	return c.print(tokens, gjson.GetBytes(tokens, "accessToken").Str)
}

// currentPasswordIfSelf asks for the current password if the caller is the account with this id. For any other
// caller it returns nil.
func (c accountTarget) currentPasswordIfSelf(ctx context.Context, prompt prompter, id string) (*string, error) {
	me, err := call[struct{ ID string }](ctx, c.remote, "{ me { id } }", nil)
	if err != nil || me.ID != id {
		return nil, err
	}
	current, err := prompt.password(ctx, "current password")
	return &current, err
}

type passwordCommand struct{ accountTarget }

func (c passwordCommand) Run(ctx context.Context) error {
	id, err := c.findID(ctx)
	if err != nil {
		return err
	}

	prompt := newPrompter()
	current, err := c.currentPasswordIfSelf(ctx, prompt, id)
	if err != nil {
		return err
	}
	password, err := prompt.newPassword(ctx)
	if err != nil {
		return err
	}

	const mutation = `mutation ($id: ID, $password: String!, $current: String) {
		setPassword(account: $id, password: $password, currentPassword: $current)
	}`
	variables := client.Variables{"id": id, "password": password, "current": current}
	if _, err := call[bool](ctx, c.remote, mutation, variables); err != nil {
		return err
	}
	const text = "The password is set, and the account's other sessions have ended."
	return c.print(map[string]any{"id": id, "passwordSet": true}, text)
}

type recoveryKeyCommand struct{ accountTarget }

func (c recoveryKeyCommand) Run(ctx context.Context) error {
	id, err := c.findID(ctx)
	if err != nil {
		return err
	}
	const mutation = "mutation ($id: ID!) { createRecoveryKey(account: $id) }"
	key, err := callIdempotent[string](ctx, c.remote, mutation, client.Variables{"id": id})
	if err != nil {
		return err
	}
	return c.print(map[string]string{"id": id, "recoveryKey": key}, key)
}

type sessionsCommand struct{ accountTarget }

func (c sessionsCommand) Run(ctx context.Context) error {
	id, err := c.findID(ctx)
	if err != nil {
		return err
	}
	const query = `query ($id: ID) {
		sessions(account: $id) { id client device createdAt refreshedAt expiresAt current }
	}`
	sessions, err := call[[]json.RawMessage](ctx, c.remote, query, client.Variables{"id": id})
	if err != nil {
		return err
	}
	return c.printTable(sessions, []column{
		{"ID", "id"},
		{"Client", "client"},
		{"Device", "device"},
		{"Created", "createdAt"},
		{"Refreshed", "refreshedAt"},
		{"Expires", "expiresAt"},
	})
}

type revokeSessionsCommand struct {
	accountTarget
	Session *string `arg:"" optional:"" help:"The id of the session to end. Default: all of the account's sessions."`
}

func (c revokeSessionsCommand) Run(ctx context.Context) error {
	id, err := c.findID(ctx)
	if err != nil {
		return err
	}
	const mutation = "mutation ($id: ID, $session: ID) { revokeSessions(account: $id, session: $session) }"
	ended, err := call[int](ctx, c.remote, mutation, client.Variables{"id": id, "session": c.Session})
	if err != nil {
		return err
	}
	if c.Session != nil && ended == 0 {
		return fault.New(fault.NotFound,
			"the account has no session %s: see graft accounts sessions", fault.Quote(*c.Session))
	}
	return c.print(map[string]any{"id": id, "revoked": ended}, "Ended "+plural(ended, "session")+".")
}
