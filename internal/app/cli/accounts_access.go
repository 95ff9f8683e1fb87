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
	Login  string `arg:"" help:"An e-mail address, or a phone number that starts with +."`
	TOTP   string `name:"totp" placeholder:"CODE" help:"The authenticator's code, if the account has a second factor."`
	Device string `default:"graft command line" placeholder:"TEXT" help:"What to call the session in lists."`
	inTenant
	output
	remote
}

// client sends no token but an API key, which may be a client's. Above all it leaves out the access
// token of the last sign-in, which would be refused once it has expired.
func (c signInCommand) client(context.Context) (client.Client, error) {
	graft, _, err := c.nodes()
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
	input := given(client.Variables{"totp": c.TOTP, "device": c.Device})
	input["tenant"], input["login"], input["password"] = c.Tenant, c.Login, password
	tokens, err := askOnce[json.RawMessage](ctx, c,
		"mutation ($input: SignInInput!) { signIn(input: $input) { accessToken refreshToken expiresAt account "+accountFields+" } }", client.Variables{"input": input})
	if known := fault.From(err); known != nil && known.Reason == "TOTP_REQUIRED" {
		return fault.New(known.Code, "this account has a second factor: give the authenticator's code with --totp")
	}
	if err != nil {
		return err
	}
	return c.print(tokens, gjson.GetBytes(tokens, "accessToken").Str)
}

// ownPassword asks for the current password if the caller is the account itself, and is otherwise nil.
func (c oneAccount) ownPassword(ctx context.Context, prompt prompter, id string) (*string, error) {
	me, err := ask[struct{ ID string }](ctx, c.remote, "{ me { id } }", nil)
	if err != nil || me.ID != id {
		return nil, err
	}
	current, err := prompt.password(ctx, "current password")
	return &current, err
}

type passwordCommand struct{ oneAccount }

func (c passwordCommand) Run(ctx context.Context) error {
	id, err := c.id(ctx)
	if err != nil {
		return err
	}
	prompt := newPrompter()
	current, err := c.ownPassword(ctx, prompt, id)
	if err != nil {
		return err
	}
	password, err := prompt.newPassword(ctx)
	if err != nil {
		return err
	}
	if _, err := ask[bool](ctx, c.remote,
		"mutation ($id: ID, $password: String!, $current: String) { setPassword(account: $id, password: $password, currentPassword: $current) }",
		client.Variables{"id": id, "password": password, "current": current}); err != nil {
		return err
	}
	return c.print(map[string]any{"id": id, "passwordSet": true}, "The password is set, and the account's other sessions have ended.")
}

type recoveryKeyCommand struct{ oneAccount }

func (c recoveryKeyCommand) Run(ctx context.Context) error {
	id, err := c.id(ctx)
	if err != nil {
		return err
	}
	key, err := askOnce[string](ctx, c.remote, "mutation ($id: ID!) { createRecoveryKey(account: $id) }", client.Variables{"id": id})
	if err != nil {
		return err
	}
	return c.print(map[string]string{"id": id, "recoveryKey": key}, key)
}

type sessionsCommand struct{ oneAccount }

func (c sessionsCommand) Run(ctx context.Context) error {
	id, err := c.id(ctx)
	if err != nil {
		return err
	}
	sessions, err := ask[[]json.RawMessage](ctx, c.remote,
		"query ($id: ID) { sessions(account: $id) { id client device createdAt refreshedAt expiresAt current } }", client.Variables{"id": id})
	if err != nil {
		return err
	}
	return c.print(sessions, table(sessions, column{"ID", "id"}, column{"Client", "client"}, column{"Device", "device"},
		column{"Created", "createdAt"}, column{"Refreshed", "refreshedAt"}, column{"Expires", "expiresAt"}))
}

type revokeSessionsCommand struct {
	oneAccount
	Session *string `arg:"" optional:"" help:"The id of a session. By default, all."`
}

func (c revokeSessionsCommand) Run(ctx context.Context) error {
	id, err := c.id(ctx)
	if err != nil {
		return err
	}
	ended, err := ask[int](ctx, c.remote, "mutation ($id: ID, $session: ID) { revokeSessions(account: $id, session: $session) }",
		client.Variables{"id": id, "session": c.Session})
	if err != nil {
		return err
	}
	if c.Session != nil && ended == 0 {
		return fault.New(fault.NotFound, "the account has no session %s: see graft accounts sessions", fault.Quote(*c.Session))
	}
	return c.print(map[string]any{"id": id, "revoked": ended}, "Ended "+plural(ended, "session")+".")
}
