package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/accountfile"
)

// accountFlags are what both create and update can set.
type accountFlags struct {
	Name       *string  `placeholder:"TEXT" help:"What to call its owner."`
	Attributes *string  `placeholder:"JSON" help:"All its attributes, as one object."`
	Scope      []string `xor:"scopes" help:"All that it may do, such as hosts:read. It can be repeated."`
}

// input adds the flags to those of the command, and keeps what was given.
func (f accountFlags) input(more client.Variables) (client.Variables, error) {
	more["name"], more["scopes"] = f.Name, f.Scope
	if f.Attributes != nil {
		if !json.Valid([]byte(*f.Attributes)) || !gjson.Parse(*f.Attributes).IsObject() {
			return nil, errors.New(`--attributes must be a JSON object, such as {"plan": "pro"}`)
		}
		more["attributes"] = json.RawMessage(*f.Attributes)
	}
	return given(more), nil
}

type createAccountCommand struct {
	Email          string   `placeholder:"ADDRESS" help:"The primary e-mail address."`
	Phone          string   `placeholder:"+NUMBER" help:"The primary phone number."`
	SecondaryEmail string   `placeholder:"ADDRESS" help:"A second e-mail address."`
	SecondaryPhone string   `placeholder:"+NUMBER" help:"A second phone number."`
	Verified       bool     `help:"The primary addresses are known to be the owner's."`
	Identity       []string `sep:"none" placeholder:"PROVIDER:SUBJECT" help:"A social identity. It can be repeated."`
	Password       bool     `help:"Ask for a password, or read it from standard input."`
	accountFlags
	inTenant
	output
	remote
}

func (c createAccountCommand) Run(ctx context.Context) error {
	if c.Email+c.Phone+c.SecondaryEmail+c.SecondaryPhone == "" && len(c.Identity) == 0 {
		return errors.New("an account needs --email, --phone or --identity")
	}
	var identities []accountfile.Identity
	for _, text := range c.Identity {
		identity, err := accountfile.ParseIdentity(text)
		if err != nil {
			return fmt.Errorf("--identity takes PROVIDER:SUBJECT, not %s", fault.Quote(text))
		}
		identities = append(identities, identity)
	}
	input, err := c.input(client.Variables{
		"email": c.Email, "phone": c.Phone, "secondaryEmail": c.SecondaryEmail, "secondaryPhone": c.SecondaryPhone,
		"emailVerified": c.Verified, "phoneVerified": c.Verified, "identities": identities,
	})
	if err == nil && c.Password {
		input["password"], err = newPrompter().newPassword(ctx)
	}
	if err != nil {
		return err
	}
	input["tenant"] = c.Tenant
	return c.showAccount(askOnce[json.RawMessage](ctx, c.remote,
		"mutation ($input: AccountInput!) { createAccount(input: $input) "+accountFields+" }", client.Variables{"input": input}))
}

type updateAccountCommand struct {
	oneAccount
	accountFlags
	NoScopes  bool   `xor:"scopes" help:"Take all its scopes away."`
	IfVersion *int64 `placeholder:"N" help:"Fail unless the account is at this version."`
}

func (c updateAccountCommand) Run(ctx context.Context) error {
	if c.NoScopes {
		c.Scope = []string{}
	}
	if c.Name == nil && c.Attributes == nil && c.Scope == nil {
		return errors.New("say what to change, with --name, --attributes, --scope or --no-scopes")
	}
	input, err := c.input(client.Variables{"ifVersion": c.IfVersion})
	if err != nil {
		return err
	}
	id, err := c.id(ctx)
	if err != nil {
		return err
	}
	return c.showAccount(ask[json.RawMessage](ctx, c.remote,
		"mutation ($id: ID, $input: AccountUpdate!) { updateAccount(id: $id, input: $input) "+accountFields+" }", client.Variables{"id": id, "input": input}))
}

type accountStatusCommand struct {
	oneAccount
	Status string `arg:"" help:"active, suspended, blacklisted, temp-block or deactivated."`
	For    string `placeholder:"DURATION" help:"How long a temp-block lasts, such as 30m or 7d. By default 1h."`
}

func (c accountStatusCommand) Run(ctx context.Context) error {
	status := strings.ToUpper(strings.ReplaceAll(c.Status, "-", "_"))
	if !slices.Contains([]string{"ACTIVE", "SUSPENDED", "BLACKLISTED", "TEMP_BLOCK", "DEACTIVATED"}, status) {
		return fmt.Errorf("%s is not a status: use active, suspended, blacklisted, temp-block or deactivated", fault.Quote(c.Status))
	}
	if c.For != "" && status != "TEMP_BLOCK" {
		return errors.New("only temp-block ends by itself: use that, or leave --for out")
	}
	id, err := c.id(ctx)
	if err != nil {
		return err
	}
	return c.showAccount(ask[json.RawMessage](ctx, c.remote,
		"mutation ($id: ID!, $status: AccountStatus!, $for: Duration) { setAccountStatus(id: $id, status: $status, duration: $for) "+accountFields+" }",
		given(client.Variables{"id": id, "status": status, "for": c.For})))
}

type deleteAccountCommand struct {
	oneAccount
	Yes bool `short:"y" help:"Do not ask."`
}

func (c deleteAccountCommand) Run(ctx context.Context) error {
	account, err := c.find(ctx)
	if err != nil {
		return err
	}
	id, who, prompt := gjson.GetBytes(account, "id").Str, column{path: "[id,email,phone]"}.of(account), newPrompter()
	if !c.Yes {
		if err := prompt.confirm(ctx, "Erase the account "+who+" for good, with its sessions and keys?"); err != nil {
			return err
		}
	}
	current, err := c.ownPassword(ctx, prompt, id)
	if err != nil {
		return err
	}
	deleted, err := ask[bool](ctx, c.remote, "mutation ($id: ID!, $current: String) { deleteAccount(id: $id, password: $current) }",
		client.Variables{"id": id, "current": current})
	if err != nil {
		return err
	}
	if !deleted {
		return fault.New(fault.NotFound, "the account %s has been deleted meanwhile", id)
	}
	return c.print(map[string]any{"id": id, "deleted": true}, "Deleted the account "+who+".")
}
