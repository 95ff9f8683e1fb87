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
	Status      accountStatusCommand  `cmd:"" help:"Block an account, or make it active again."`
	Password    passwordCommand       `cmd:"" help:"Set an account's password, read from the terminal or standard input."`
	RecoveryKey recoveryKeyCommand    `cmd:"" help:"Create a key with which an account's owner can set a new password."`
	Sessions    sessionsCommand       `cmd:"" help:"List an account's sessions."`
	Revoke      revokeSessionsCommand `cmd:"" help:"Sign an account out of one session, or out of all sessions."`
	Delete      deleteAccountCommand  `cmd:"" help:"Delete an account permanently, with its sessions and API keys."`
	SignIn      signInCommand         `cmd:"" help:"Sign in with a password, and print the access token."`
	Import      importAccountsCommand `cmd:"" set:"formats=csv or json" help:"Import accounts from CSV, JSON or JSON Lines."`
}

const accountFields = `{
	id tenant email phone status blockedUntil name attributes scopes version createdAt updatedAt
	contacts { slot address verified since } identities { provider subject } profiles { id name attributes }
	security { passwordChangedAt totpEnabled }
}`

// printAccount prints an account that was fetched with accountFields.
func (o output) printAccount(account json.RawMessage) error {
	return o.print(account, details(account, []column{
		{"ID", "id"},
		{"Tenant", "tenant"},
		{"Status", "status"},
		{"Until", "blockedUntil"},
		{"Name", "name"},
		{"E-mail", "email"},
		{"Second e-mail", `contacts.#(slot=="SECONDARY_EMAIL").address`},
		{"Phone", "phone"},
		{"Second phone", `contacts.#(slot=="SECONDARY_PHONE").address`},
		{"Verified", "contacts.#(verified==true)#.address"},
		{"Identities", "identities"},
		{"Profiles", "profiles.#.name"},
		{"Scopes", "scopes"},
		{"Attributes", "attributes"},
		{"Password set", "security.passwordChangedAt"},
		{"Second factor", "security.totpEnabled"},
		{"Version", "version"},
		{"Created", "createdAt"},
		{"Updated", "updatedAt"},
	}))
}

// tenantFlag is embedded by the commands that look up or create accounts.
type tenantFlag struct {
	Tenant string `default:"default" placeholder:"NAME" help:"The tenant, which is a separate set of accounts. Default: the tenant named default."`
}

type getAccountCommand struct{ accountTarget }

func (c getAccountCommand) Run(ctx context.Context) error {
	account, err := c.find(ctx)
	if err != nil {
		return err
	}
	return c.printAccount(account)
}

type listAccountsCommand struct {
	Search string `placeholder:"WORDS" help:"List only accounts with these words in their addresses, name or attributes."`
	Limit  uint   `placeholder:"N" help:"List at most this many accounts. Default: all."`
	tenantFlag
	output
	remote
}

func (c listAccountsCommand) Run(ctx context.Context) error {
	fields := "{ id email phone status name }"
	if c.JSON {
		fields = accountFields
	}
	query := `query ($tenant: String!, $search: String, $first: Int!, $after: String) {
		accounts(tenant: $tenant, search: $search, first: $first, after: $after) {
			nodes ` + fields + " " + pageFields + `
		}
	}`
	found, err := fetchAll(ctx, c.remote, query, client.Variables{"tenant": c.Tenant, "search": c.Search}, c.Limit)
	if err != nil {
		return err
	}
	return c.printTable(found, []column{
		{"ID", "id"},
		{"E-mail", "email"},
		{"Phone", "phone"},
		{"Status", "status"},
		{"Name", "name"},
	})
}
