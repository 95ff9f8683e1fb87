package cli

import (
	"context"
	"encoding/json"

	"github.com/graft/graft/graph/client"
)

type accountCommands struct {
	Create      createAccountCommand  `cmd:"" help:"Create an account."`
	Get         getAccountCommand     `cmd:"" help:"Show an account."`
	List        listAccountsCommand   `cmd:"" help:"List or search the accounts of a tenant."`
	Update      updateAccountCommand  `cmd:"" help:"Change an account's name, attributes or scopes."`
	Status      accountStatusCommand  `cmd:"" help:"Shut an account out, or let it in again."`
	Password    passwordCommand       `cmd:"" help:"Set an account's password, from the terminal or standard input."`
	RecoveryKey recoveryKeyCommand    `cmd:"" help:"Print a key with which an account's owner can set a password."`
	Sessions    sessionsCommand       `cmd:"" help:"List an account's sessions."`
	Revoke      revokeSessionsCommand `cmd:"" help:"End one session of an account, or all."`
	Delete      deleteAccountCommand  `cmd:"" help:"Erase an account for good, with its sessions and keys."`
	SignIn      signInCommand         `cmd:"" help:"Sign in with a password, and print the access token."`
	Import      importAccountsCommand `cmd:"" set:"formats=csv or json" help:"Import accounts from CSV, JSON or JSON Lines."`
}

const accountFields = `{
	id tenant email phone status blockedUntil name attributes scopes version createdAt updatedAt
	contacts { slot address verified since } identities { provider subject } profiles { id name attributes }
	security { passwordChangedAt totpEnabled }
}`

// showAccount prints what an operation has answered.
func (o output) showAccount(account json.RawMessage, err error) error {
	if err != nil {
		return err
	}
	return o.print(account, details(account,
		column{"ID", "id"}, column{"Tenant", "tenant"}, column{"Status", "status"}, column{"Until", "blockedUntil"}, column{"Name", "name"},
		column{"E-mail", "email"}, column{"Second e-mail", `contacts.#(slot=="SECONDARY_EMAIL").address`},
		column{"Phone", "phone"}, column{"Second phone", `contacts.#(slot=="SECONDARY_PHONE").address`},
		column{"Verified", "contacts.#(verified==true)#.address"}, column{"Identities", "identities"}, column{"Profiles", "profiles.#.name"},
		column{"Scopes", "scopes"}, column{"Attributes", "attributes"},
		column{"Password set", "security.passwordChangedAt"}, column{"Second factor", "security.totpEnabled"},
		column{"Version", "version"}, column{"Created", "createdAt"}, column{"Updated", "updatedAt"},
	))
}

type inTenant struct {
	Tenant string `default:"default" placeholder:"NAME" help:"The tenant. By default, the one named default."`
}

type getAccountCommand struct{ oneAccount }

func (c getAccountCommand) Run(ctx context.Context) error {
	return c.showAccount(c.find(ctx))
}

type listAccountsCommand struct {
	Search string `placeholder:"WORDS" help:"Words from addresses, names and attributes."`
	Limit  uint   `placeholder:"N" help:"At most this many. By default, all."`
	inTenant
	output
	remote
}

func (c listAccountsCommand) Run(ctx context.Context) error {
	fields := "{ id email phone status name }"
	if c.JSON {
		fields = accountFields
	}
	found, err := askAll(ctx, c.remote, `query ($tenant: String!, $search: String, $first: Int!, $after: String) {
		accounts(tenant: $tenant, search: $search, first: $first, after: $after) { nodes `+fields+" "+pageFields+" } }",
		client.Variables{"tenant": c.Tenant, "search": c.Search}, c.Limit)
	if err != nil {
		return err
	}
	return c.print(found, table(found, column{"ID", "id"}, column{"E-mail", "email"}, column{"Phone", "phone"}, column{"Status", "status"}, column{"Name", "name"}))
}
