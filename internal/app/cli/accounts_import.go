package cli

import (
	"context"
	"fmt"
	"io"

	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/accountfile"
)

type importAccountsCommand struct {
	importFile
	tenantFlag
	Existing  string   `enum:"fail,skip" default:"fail" help:"What to do when an account's first address is already in use: fail or skip."`
	Ignore    []string `group:"reading" sep:"none" placeholder:"COLUMN" help:"Leave out this CSV column or JSON key. Can be repeated."`
	DateOrder string   `group:"reading" placeholder:"ORDER" help:"How to read a date such as 01/02/2024: dmy (day first) or mdy (month first)."`
	remote
}

var accountKind = importKind{name: "account", maxPerPart: accounts.MaxImport}

type accountCounts struct {
	Created int `json:"created"`
	Skipped int `json:"skipped"`
}

func (c importAccountsCommand) Run(ctx context.Context) error {
	options := accountfile.Options{
		Name:      c.File,
		Format:    c.Format,
		Encoding:  c.Encoding,
		Delimiter: c.Delimiter,
		DateOrder: c.DateOrder,
		Ignore:    c.Ignore,
	}
	var plan importPlan
	err := c.parse(func(r io.Reader) ([]string, error) {
		found, err := accountfile.Read(r, options)
		if err != nil {
			return nil, err
		}
		for _, problem := range found.Problems {
			plan.addProblem(location{Line: problem.Line}, problem.Message)
		}
		for _, account := range found.Accounts {
			plan.add(accountKind, location{Line: account.Line}, account)
		}
		return found.Notes, nil
	})
	if err != nil {
		return err
	}
	return runImport(ctx, c, c.importFile, plan)
}

func (c importAccountsCommand) send(
	ctx context.Context, part *importPart, dryRun bool, counts *accountCounts,
) ([]importProblem, error) {
	const mutation = `mutation ($input: AccountImportInput!) {
		importAccounts(input: $input) { created skipped problems { index message } }
	}`
	type importResult struct {
		accountCounts
		Problems []struct {
			Index   int
			Message string
		}
	}
	items := part.list(accountKind)
	input := client.Variables{
		"tenant":       c.Tenant,
		"accounts":     items,
		"skipExisting": c.Existing == "skip",
		"dryRun":       dryRun,
	}
	result, err := callIdempotent[importResult](ctx, c.remote, mutation, client.Variables{"input": input})
	if err != nil {
		return nil, err
	}

	counts.Created += result.Created
	counts.Skipped += result.Skipped
	var problems []importProblem
	for _, problem := range result.Problems {
		problems = append(problems, importProblem{items[problem.Index].from, accountfile.Redact(problem.Message)})
	}
	return problems, nil
}

func (c importAccountsCommand) report(counts accountCounts, problems []importProblem) (any, string) {
	value := struct {
		DryRun bool `json:"dryRun"`
		accountCounts
		Problems []importProblem `json:"problems"`
	}{c.DryRun, counts, problems}

	total := plural(counts.Created+counts.Skipped, "account")
	return value, fmt.Sprintf("%s: %d created, %d skipped\n", total, counts.Created, counts.Skipped)
}

func (importAccountsCommand) resumeAdvice() string {
	return "run it again with --existing skip to finish"
}
