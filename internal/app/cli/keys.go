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
	Create        createKeyCommand     `cmd:"" help:"Create an API key, and print its token."`
	List          listKeysCommand      `cmd:"" help:"List the API keys that you are allowed to revoke."`
	Revoke        revokeKeyCommand     `cmd:"" help:"Revoke an API key, so that its token stops working."`
	Anonymous     anonymousCommand     `cmd:"" help:"Show or set what callers without a token may do."`
	RotateSigning rotateSigningCommand `cmd:"" help:"Replace the key that signs access tokens."`
	RotateRoot    rotateRootCommand    `cmd:"" help:"Replace the root token, and print the new one."`
}

type createKeyCommand struct {
	Name   string   `arg:"" help:"A name that says what the key is for."`
	Scope  []string `help:"A permission of the key, such as hosts:read. Can be repeated. Required unless --client is given."`
	TTL    *string  `name:"ttl" placeholder:"DURATION" help:"How long the key is valid, such as 12h or 90d. Default: until it is revoked."`
	Client string   `placeholder:"NAME" help:"The client application that the key identifies when users sign in."`
	Tenant string   `placeholder:"NAME" help:"The tenant that --client belongs to."`
	From   []string `sep:"none" placeholder:"CIDR" help:"Accept the key only from this IP address or network. Can be repeated."`
	Rate   *int32   `placeholder:"N" help:"The most operations that the key may start per minute, on each node."`
	output
	remote
}

func (c createKeyCommand) Run(ctx context.Context) error {
	if len(c.Scope) == 0 && c.Client == "" {
		return errors.New("the key could do nothing: give it a --scope, or a --client")
	}
	input := withoutZeroValues(client.Variables{
		"ttl":           c.TTL,
		"client":        c.Client,
		"tenant":        c.Tenant,
		"ratePerMinute": c.Rate,
	})
	input["name"] = c.Name
	input["scopes"] = nonNil(c.Scope)
	if c.From != nil {
		// The commas are split here and not by kong. Kong would drop an empty --from, and the key would then work
		// from every address.
		input["addresses"] = strings.Split(strings.Join(c.From, ","), ",")
	}

	const mutation = "mutation ($input: ApiKeyInput!) { createApiKey(input: $input) { id token } }"
	type createdKey struct {
		ID    string `json:"id"`
		Token string `json:"token"`
	}
	key, err := callIdempotent[createdKey](ctx, c.remote, mutation, client.Variables{"input": input})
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
	const query = `query ($first: Int!, $after: String) {
		apiKeys(first: $first, after: $after) {
			nodes { id name scopes tenant account client addresses ratePerMinute createdAt createdBy expiresAt }
			` + pageFields + `
		}
	}`
	keys, err := fetchAll(ctx, c.remote, query, client.Variables{}, noLimit)
	if err != nil {
		return err
	}
	return c.printTable(keys, []column{
		{"ID", "id"},
		{"Name", "name"},
		{"Scopes", "scopes"},
		{"Owner", "[tenant,client,account]"},
		{"From", "addresses"},
		{"Rate", "ratePerMinute"},
		{"Expires", "expiresAt"},
	})
}

type revokeKeyCommand struct {
	ID string `arg:"" help:"The key's id, as graft keys list shows it."`
	output
	remote
}

func (c revokeKeyCommand) Run(ctx context.Context) error {
	const mutation = "mutation ($id: ID!) { revokeApiKey(id: $id) }"
	revoked, err := call[bool](ctx, c.remote, mutation, client.Variables{"id": c.ID})
	if err != nil {
		return err
	}
	if !revoked {
		// The message does not repeat the id, since the user may have passed the secret token by mistake.
		return fault.New(fault.NotFound, "no key that you may revoke has this id: see graft keys list")
	}
	return c.print(map[string]any{"id": c.ID, "revoked": true}, "Revoked the key "+c.ID+".")
}

type anonymousCommand struct {
	Scopes []string `arg:"" optional:"" name:"scope" help:"The complete list of permissions for callers without a token, such as hosts:read. If left out, the current list is shown."`
	None   bool     `help:"Remove all permissions from callers without a token."`
	output
	remote
}

func (c anonymousCommand) Run(ctx context.Context) error {
	if c.None && len(c.Scopes) > 0 {
		return errors.New("give scopes or --none, not both")
	}
	operation := "{ anonymousScopes }"
	variables := client.Variables{}
	if c.None || len(c.Scopes) > 0 {
		operation = "mutation ($scopes: [String!]!) { setAnonymousScopes(scopes: $scopes) }"
		variables["scopes"] = nonNil(c.Scopes)
	}

	scopes, err := call[[]string](ctx, c.remote, operation, variables)
	if err != nil {
		return err
	}
	list := cmp.Or(printable(strings.Join(scopes, ", ")), "no scopes")
	return c.print(map[string]any{"scopes": scopes}, "Callers with no token have "+list+".")
}

type rotateSigningCommand struct {
	RevokeOld bool `help:"Also invalidate every access token that an older key has signed. By default, those tokens work until they expire."`
	output
	remote
}

func (c rotateSigningCommand) Run(ctx context.Context) error {
	const mutation = "mutation ($revoke: Boolean!) { rotateSigningKey(revokeOld: $revoke) }"
	id, err := callIdempotent[string](ctx, c.remote, mutation, client.Variables{"revoke": c.RevokeOld})
	if err != nil {
		return err
	}
	oldTokens := "Earlier ones stay good until they expire."
	if c.RevokeOld {
		oldTokens = "Earlier ones are void."
	}
	return c.print(map[string]string{"id": id}, "The key "+id+" now signs access tokens. "+oldTokens)
}

type rotateRootCommand struct {
	output
	remote
}

// Run generates the new token on this machine, so that the operator knows the token even if the answer is lost.
// It does not send the mutation again in that case, since the old token may already have stopped working.
func (c rotateRootCommand) Run(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}

	token := newRootToken()
	const mutation = "mutation ($token: String) { rotateRootToken(token: $token) }"
	_, err = callWith[string](ctx, graft, mutation, client.Variables{"token": token})
	if outcomeUnknown(err) {
		printErr := c.print(map[string]any{"token": token, "confirmed": false}, token)
		return errors.Join(printErr, fault.New(fault.OutcomeUnknown,
			"this new root token may or may not be in force: keep it and the old one, "+
				"and try each with graft whoami; the answer was lost: %v", err))
	}
	if err != nil {
		return err
	}

	if !c.JSON {
		note("the root token is replaced; keep the new one, and change GRAFT_TOKEN wherever it holds the old")
	}
	return c.print(map[string]any{"token": token, "confirmed": true}, token)
}

func newRootToken() string {
	const randomLength = 32 // one call of rand.Text gives only 26 characters
	random := rand.Text() + rand.Text()
	return "graft_root_" + strings.ToLower(random[:randomLength])
}

type whoamiCommand struct {
	output
	remote
}

func (c whoamiCommand) Run(ctx context.Context) error {
	caller, err := call[json.RawMessage](ctx, c.remote, "{ caller { name scopes tenant client expiresAt } }", nil)
	if err != nil {
		return err
	}
	return c.print(caller, details(caller, []column{
		{"Name", "name"},
		{"Scopes", "scopes"},
		{"Tenant", "tenant"},
		{"Client", "client"},
		{"Expires", "expiresAt"},
	}))
}
