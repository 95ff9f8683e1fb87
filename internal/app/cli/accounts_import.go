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
	inTenant
	Existing  string   `enum:"fail,skip" default:"fail" help:"What to do with an account whose first address is taken: ${enum}."`
	Ignore    []string `group:"Reading" sep:"none" placeholder:"COLUMN" help:"Drop a column or key. It can be repeated."`
	DateOrder string   `group:"Reading" placeholder:"ORDER" help:"dmy or mdy, for dates such as 01/02/2024."`
	remote
}

var accountKind = importKind{"account", accounts.MaxImport}

type accountCounts struct {
	Created int `json:"created"`
	Skipped int `json:"skipped"`
}

func (c importAccountsCommand) Run(ctx context.Context) error {
	var plan importPlan
	err := c.read(func(r io.Reader) ([]string, error) {
		found, err := accountfile.Read(r, accountfile.Options{
			Name: c.File, Format: c.Format, Encoding: c.Encoding, Delimiter: c.Delimiter, DateOrder: c.DateOrder, Ignore: c.Ignore,
		})
		if err != nil {
			return nil, err
		}
		for _, bad := range found.Problems {
			plan.problems = append(plan.problems, importProblem{place{Line: bad.Line}, bad.Message})
		}
		for _, account := range found.Accounts {
			plan.add(accountKind, place{Line: account.Line}, account)
		}
		return found.Notes, nil
	})
	if err != nil {
		return err
	}
	return runImport(ctx, c, c.importFile, plan)
}

const importAccountsDocument = `mutation ($input: AccountImportInput!) { importAccounts(input: $input) { created skipped problems { index message } } }`

func (c importAccountsCommand) send(ctx context.Context, part *importPart, dryRun bool, counts *accountCounts) (problems []importProblem, _ error) {
	items := part.list(accountKind)
	result, err := askOnce[struct {
		accountCounts
		Problems []struct {
			Index   int
			Message string
		}
	}](ctx, c.remote, importAccountsDocument, client.Variables{"input": map[string]any{
		"tenant": c.Tenant, "accounts": items, "skipExisting": c.Existing == "skip", "dryRun": dryRun,
	}})
	counts.Created, counts.Skipped = counts.Created+result.Created, counts.Skipped+result.Skipped
	for _, problem := range result.Problems {
		problems = append(problems, importProblem{items[problem.Index].from, accountfile.Redact(problem.Message)})
	}
	return problems, err
}

func (c importAccountsCommand) report(counts accountCounts, problems []importProblem) (any, string) {
	text := fmt.Sprintf("%s: %d created, %d skipped\n", plural(counts.Created+counts.Skipped, "account"), counts.Created, counts.Skipped)
	return struct {
		DryRun bool `json:"dryRun"`
		accountCounts
		Problems []importProblem `json:"problems"`
	}{c.DryRun, counts, problems}, text
}

func (importAccountsCommand) resume() string { return "run it again with --existing skip to finish" }
