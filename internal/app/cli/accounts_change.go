package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/accountfile"
)

// accountFlags are the flags that graft accounts create and graft accounts update share.
type accountFlags struct {
	Name       *string  `placeholder:"TEXT" help:"The display name of the account's owner."`
	Attributes *string  `placeholder:"JSON" help:"All of the account's custom attributes, as one JSON object."`
	Scope      []string `xor:"scopes" help:"The complete list of the account's permissions, such as hosts:read. Can be repeated."`
}

// input adds the shared flags to a command's own fields, and drops the fields whose flags were left out.
func (f accountFlags) input(fields client.Variables) (client.Variables, error) {
	fields["name"] = f.Name
	fields["scopes"] = f.Scope
	if f.Attributes != nil {
		attributes := json.RawMessage(*f.Attributes)
		if !json.Valid(attributes) || !gjson.ParseBytes(attributes).IsObject() {
			return nil, errors.New(`--attributes must be a JSON object, such as {"plan": "pro"}`)
		}
		fields["attributes"] = attributes
	}
	return withoutZeroValues(fields), nil
}

type createAccountCommand struct {
	Email          string   `placeholder:"ADDRESS" help:"The primary e-mail address."`
	Phone          string   `placeholder:"+NUMBER" help:"The primary phone number."`
	SecondaryEmail string   `placeholder:"ADDRESS" help:"A second e-mail address."`
	SecondaryPhone string   `placeholder:"+NUMBER" help:"A second phone number."`
	Verified       bool     `help:"Mark the primary e-mail address and phone number as already verified."`
	Identity       []string `sep:"none" placeholder:"PROVIDER:SUBJECT" help:"Link a social login: the provider's name, and the user's id at that provider. Can be repeated."`
	Password       bool     `help:"Set a password, read from the terminal or standard input."`
	accountFlags
	tenantFlag
	output
	remote
}

func (c createAccountCommand) Run(ctx context.Context) error {
	hasAddress := c.Email != "" || c.Phone != "" || c.SecondaryEmail != "" || c.SecondaryPhone != ""
	if !hasAddress && len(c.Identity) == 0 {
		return errors.New("an account needs --email, --phone or --identity")
	}
	identities, err := parseIdentities(c.Identity)
	if err != nil {
		return err
	}

	input, err := c.input(client.Variables{
		"email":          c.Email,
		"phone":          c.Phone,
		"secondaryEmail": c.SecondaryEmail,
		"secondaryPhone": c.SecondaryPhone,
		"emailVerified":  c.Verified,
		"phoneVerified":  c.Verified,
		"identities":     identities,
	})
	if err != nil {
		return err
	}
	input["tenant"] = c.Tenant
	if c.Password {
		input["password"], err = newPrompter().newPassword(ctx)
		if err != nil {
			return err
		}
	}

	const mutation = "mutation ($input: AccountInput!) { createAccount(input: $input) " + accountFields + " }"
	account, err := callIdempotent[json.RawMessage](ctx, c.remote, mutation, client.Variables{"input": input})
	if err != nil {
		return err
	}
	return c.printAccount(account)
}

func parseIdentities(texts []string) ([]accountfile.Identity, error) {
	var identities []accountfile.Identity
	for _, text := range texts {
		identity, err := accountfile.ParseIdentity(text)
		if err != nil {
			return nil, fmt.Errorf("--identity takes PROVIDER:SUBJECT, not %s", fault.Quote(text))
		}
		identities = append(identities, identity)
	}
	return identities, nil
}

type updateAccountCommand struct {
	accountTarget
	accountFlags
	NoScopes  bool   `xor:"scopes" help:"Remove all of the account's scopes."`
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

	id, err := c.findID(ctx)
	if err != nil {
		return err
	}
	const mutation = `mutation ($id: ID, $input: AccountUpdate!) {
		updateAccount(id: $id, input: $input) ` + accountFields + `
	}`
	account, err := call[json.RawMessage](ctx, c.remote, mutation, client.Variables{"id": id, "input": input})
	if err != nil {
		return err
	}
	return c.printAccount(account)
}

type accountStatusCommand struct {
	accountTarget
	Status string `arg:"" help:"The new status: active, suspended, blacklisted, temp-block or deactivated."`
	For    string `placeholder:"DURATION" help:"How long a temp-block lasts, such as 30m or 7d. Default: 1h."`
}

func (c accountStatusCommand) Run(ctx context.Context) error {
	status := enumValue(c.Status)
	if !slices.Contains([]string{"ACTIVE", "SUSPENDED", "BLACKLISTED", "TEMP_BLOCK", "DEACTIVATED"}, status) {
		return fmt.Errorf("%s is not a status: use active, suspended, blacklisted, temp-block or deactivated",
			fault.Quote(c.Status))
	}
	if c.For != "" && status != "TEMP_BLOCK" {
		return errors.New("only temp-block ends by itself: use that, or leave --for out")
	}

	id, err := c.findID(ctx)
	if err != nil {
		return err
	}
	const mutation = `mutation ($id: ID!, $status: AccountStatus!, $for: Duration) {
		setAccountStatus(id: $id, status: $status, duration: $for) ` + accountFields + `
	}`
	variables := withoutZeroValues(client.Variables{"id": id, "status": status, "for": c.For})
	account, err := call[json.RawMessage](ctx, c.remote, mutation, variables)
	if err != nil {
		return err
	}
	return c.printAccount(account)
}

type deleteAccountCommand struct {
	accountTarget
	Yes bool `short:"y" help:"Do not ask for confirmation."`
}

func (c deleteAccountCommand) Run(ctx context.Context) error {
	account, err := c.find(ctx)
	if err != nil {
		return err
	}
	id := gjson.GetBytes(account, "id").Str
	label := cellText(account, "[id,email,phone]")

	if !c.Yes {
		if err := confirm(ctx, "Erase the account "+label+" for good, with its sessions and keys?"); err != nil {
			return err
		}
	}
	current, err := c.currentPasswordIfSelf(ctx, newPrompter(), id)
	if err != nil {
		return err
	}

	const mutation = "mutation ($id: ID!, $current: String) { deleteAccount(id: $id, password: $current) }"
	deleted, err := call[bool](ctx, c.remote, mutation, client.Variables{"id": id, "current": current})
	if err != nil {
		return err
	}
	if !deleted {
		return fault.New(fault.NotFound, "the account %s has been deleted meanwhile", id)
	}
	return c.print(map[string]any{"id": id, "deleted": true}, "Deleted the account "+label+".")
}
