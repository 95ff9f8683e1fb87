package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

type keyCommands struct {
	Create        createKeyCommand     `cmd:"" help:"Make an API key, and print its token."`
	List          listKeysCommand      `cmd:"" help:"List the API keys that you may revoke."`
	Revoke        revokeKeyCommand     `cmd:"" help:"End an API key."`
	Anonymous     anonymousCommand     `cmd:"" help:"Show or replace what callers with no token may do."`
	RotateSigning rotateSigningCommand `cmd:"" help:"Have a new key sign access tokens."`
	RotateRoot    rotateRootCommand    `cmd:"" help:"Replace the root token, and print the new one."`
}

type createKeyCommand struct {
	Name   string   `arg:"" help:"What it is for."`
	Scope  []string `help:"What it may do, such as hosts:read. It can be repeated. A client's key needs none."`
	TTL    *string  `name:"ttl" placeholder:"DURATION" help:"How long it lasts, such as 12h or 90d. By default, until it is revoked."`
	Client string   `placeholder:"NAME" help:"The client that it is for."`
	Tenant string   `placeholder:"NAME" help:"That client's tenant."`
	From   []string `sep:"none" placeholder:"CIDR" help:"An address or network that it may be used from. It can be repeated."`
	Rate   *int32   `placeholder:"N" help:"How many operations it may start in a minute on each node."`
	output
	remote
}

func (c createKeyCommand) Run(ctx context.Context) error {
	if len(c.Scope) == 0 && c.Client == "" {
		return errors.New("the key could do nothing: give it a --scope, or a --client")
	}
	input := given(client.Variables{"ttl": c.TTL, "client": c.Client, "tenant": c.Tenant, "ratePerMinute": c.Rate})
	if c.From != nil { // split here, since kong would drop an empty --from and the key would work anywhere
		input["addresses"] = strings.Split(strings.Join(c.From, ","), ",")
	}
	input["name"], input["scopes"] = c.Name, append([]string{}, c.Scope...)
	key, err := askOnce[struct {
		ID    string `json:"id"`
		Token string `json:"token"`
	}](ctx, c.remote, "mutation ($input: ApiKeyInput!) { createApiKey(input: $input) { id token } }", client.Variables{"input": input})
	if err != nil {
		return err
	}
	if !c.JSON {
		note("made the key %s; its token is shown only this once", key.ID)
	}
	return c.print(key, key.Token)
}

type listKeysCommand struct {
	output
	remote
}

func (c listKeysCommand) Run(ctx context.Context) error {
	keys, err := askAll(ctx, c.remote, `query ($first: Int!, $after: String) { apiKeys(first: $first, after: $after) {
		nodes { id name scopes tenant account client addresses ratePerMinute createdAt createdBy expiresAt } `+pageFields+" } }", client.Variables{}, 0)
	if err != nil {
		return err
	}
	return c.print(keys, table(keys, column{"ID", "id"}, column{"Name", "name"}, column{"Scopes", "scopes"}, column{"Owner", "[tenant,client,account]"},
		column{"From", "addresses"}, column{"Rate", "ratePerMinute"}, column{"Expires", "expiresAt"}))
}

type revokeKeyCommand struct {
	ID string `arg:"" help:"The key, as graft keys list names it."`
	output
	remote
}

func (c revokeKeyCommand) Run(ctx context.Context) error {
	revoked, err := ask[bool](ctx, c.remote, "mutation ($id: ID!) { revokeApiKey(id: $id) }", client.Variables{"id": c.ID})
	if err != nil {
		return err
	}
	if !revoked { // the id is not quoted, since it may be a token by mistake
		return fault.New(fault.NotFound, "no key that you may revoke has this id: see graft keys list")
	}
	return c.print(map[string]any{"id": c.ID, "revoked": true}, "Revoked the key "+c.ID+".")
}

type anonymousCommand struct {
	Scopes []string `arg:"" optional:"" name:"scope" help:"All that they may do, such as hosts:read."`
	None   bool     `help:"Take all their scopes away."`
	output
	remote
}

func (c anonymousCommand) Run(ctx context.Context) error {
	if c.None && len(c.Scopes) > 0 {
		return errors.New("give scopes or --none, not both")
	}
	query, variables := "{ anonymousScopes }", client.Variables{}
	if c.None || len(c.Scopes) > 0 {
		query, variables["scopes"] = "mutation ($scopes: [String!]!) { setAnonymousScopes(scopes: $scopes) }", append([]string{}, c.Scopes...)
	}
	scopes, err := ask[[]string](ctx, c.remote, query, variables)
	if err != nil {
		return err
	}
	return c.print(map[string]any{"scopes": scopes}, "Callers with no token have "+cmp.Or(printable(strings.Join(scopes, ", ")), "no scopes")+".")
}

type rotateSigningCommand struct {
	RevokeOld bool `help:"Drop the old keys at once, which voids their access tokens."`
	output
	remote
}

func (c rotateSigningCommand) Run(ctx context.Context) error {
	id, err := askOnce[string](ctx, c.remote, "mutation ($revoke: Boolean!) { rotateSigningKey(revokeOld: $revoke) }", client.Variables{"revoke": c.RevokeOld})
	if err != nil {
		return err
	}
	old := map[bool]string{false: "stay good until they expire", true: "are void"}[c.RevokeOld]
	return c.print(map[string]string{"id": id}, "The key "+id+" now signs access tokens. Earlier ones "+old+".")
}

type rotateRootCommand struct {
	output
	remote
}

// Run makes the token here, so that a lost answer cannot lock the operator out. It does not ask
// again, since the old token may no longer be good for that.
func (c rotateRootCommand) Run(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	token := "graft_root_" + strings.ToLower(rand.Text() + rand.Text())[:32]
	_, err = rootField[string](ctx, graft, "mutation ($token: String) { rotateRootToken(token: $token) }", client.Variables{"token": token})
	switch {
	case err == nil:
		if !c.JSON {
			note("the root token is replaced; keep the new one, and change GRAFT_TOKEN wherever it holds the old")
		}
		return c.print(map[string]any{"token": token, "confirmed": true}, token)
	case outcomeUnknown(err):
		return errors.Join(c.print(map[string]any{"token": token, "confirmed": false}, token), fault.New(fault.OutcomeUnknown,
			"this new root token may or may not be in force: keep it and the old one, and try each with graft whoami; the answer was lost: %v", err))
	default:
		return err
	}
}

type whoamiCommand struct {
	output
	remote
}

func (c whoamiCommand) Run(ctx context.Context) error {
	caller, err := ask[json.RawMessage](ctx, c.remote, "{ caller { name scopes tenant client expiresAt } }", nil)
	if err != nil {
		return err
	}
	return c.print(caller, details(caller,
		column{"Name", "name"}, column{"Scopes", "scopes"}, column{"Tenant", "tenant"}, column{"Client", "client"}, column{"Expires", "expiresAt"}))
}
