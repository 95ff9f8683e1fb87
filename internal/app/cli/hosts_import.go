package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/hostfile"
)

type importHostsCommand struct {
	importFile
	Existing     string `enum:"update,replace,skip,fail" default:"update" help:"What to do with a host that exists: ${enum}."`
	Message      string `short:"m" placeholder:"TEXT" help:"Why, for the revisions."`
	NameColumn   string `group:"Reading" placeholder:"NAME" help:"The column or key that holds the host's name."`
	DecimalComma bool   `group:"Reading" help:"Read 1,5 in CSV as a number."`
	remote
}

var (
	hostKind = importKind{"host", 5000}
	tagKind  = importKind{"tag", 10_000}
)

type importCounts struct {
	Created   int `json:"created"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
}

func (c *importCounts) add(more importCounts) {
	c.Created, c.Updated, c.Unchanged = c.Created+more.Created, c.Updated+more.Updated, c.Unchanged+more.Unchanged
}

func (c importCounts) describe(noun string) string {
	return fmt.Sprintf("%s: %d created, %d updated, %d unchanged\n", plural(c.Created+c.Updated+c.Unchanged, noun), c.Created, c.Updated, c.Unchanged)
}

type inventoryCounts struct {
	Hosts importCounts `json:"hosts"`
	Tags  importCounts `json:"tags"`
}

func (c importHostsCommand) Run(ctx context.Context) error {
	found, badLines, err := c.load()
	if err != nil {
		return err
	}
	var plan importPlan
	for _, bad := range badLines {
		plan.problems = append(plan.problems, importProblem{place{bad.File, bad.Line}, bad.Message})
	}
	for _, tag := range found.Tags { // first, since hosts name them
		plan.add(tagKind, place{tag.File, tag.Line}, map[string]any{"name": tag.Name, "config": tag.Config, "priority": tag.Priority, "children": tag.Children})
	}
	for _, host := range found.Hosts {
		plan.add(hostKind, place{host.File, host.Line}, map[string]any{"name": host.Name, "config": host.Config, "tags": host.Tags})
	}
	if len(found.Rules) > 0 {
		if scopes, err := ask[struct{ Scopes []string }](ctx, c.remote, "{ caller { scopes } }", nil); err != nil || !slices.Contains(scopes.Scopes, "admin") {
			return cmp.Or(err, errors.New("the directory has perms, which only an admin can import"))
		}
		note("%s: its perms become the access rules of %s, in which each user or group NAME is those with the scope teams:read:NAME", c.File, plural(len(found.Rules), "record"))
	}
	err = runImport(ctx, c, c.importFile, plan)
	for i := 0; i < len(found.Rules) && err == nil && !c.DryRun; i++ {
		_, err = setRules(ctx, c.remote, found.Rules[i])
	}
	return err
}

// load reads a file, the one inventory in a directory, or HostDB's directory.
func (c *importHostsCommand) load() (found *hostfile.Inventory, badLines hostfile.Problems, err error) {
	opts := hostfile.Options{Format: c.Format, Encoding: c.Encoding, Delimiter: c.Delimiter, NameColumn: c.NameColumn, DecimalComma: c.DecimalComma}
	take := func(read *hostfile.Inventory, err error) ([]string, error) {
		if found = read; err != nil && !errors.As(err, &badLines) {
			return nil, err
		}
		return found.Notes, nil
	}
	if root, ok := hostfile.HostDBRoot(os.DirFS(c.File)); ok {
		err = c.noted(take(hostfile.ReadHostDB(root, opts)))
		return found, badLines, err
	}
	beside := filepath.Dir(c.File)
	if info, err := os.Stat(c.File); c.File != "-" && err == nil && info.IsDir() {
		file, vars, err := hostfile.Locate(os.DirFS(c.File))
		if err != nil {
			return nil, nil, c.noted(nil, err)
		}
		c.File, beside = filepath.Join(c.File, file), filepath.Join(c.File, vars)
	}
	if opts.Name = c.File; c.File != "-" {
		opts.Beside = os.DirFS(beside)
	}
	err = c.read(func(r io.Reader) ([]string, error) { return take(hostfile.Read(r, opts)) })
	return found, badLines, err
}

const importHostsDocument = `mutation ($input: HostImportInput!) {
	importHosts(input: $input) { hosts { created updated unchanged } tags { created updated unchanged } problems { kind index message } }
}`

func (c importHostsCommand) send(ctx context.Context, part *importPart, dryRun bool, counts *inventoryCounts) (problems []importProblem, _ error) {
	result, err := ask[struct {
		inventoryCounts
		Problems []struct {
			Kind, Message string
			Index         int
		}
	}](ctx, c.remote, importHostsDocument, client.Variables{"input": map[string]any{
		"hosts": part.list(hostKind), "tags": part.list(tagKind), "existing": strings.ToUpper(c.Existing), "dryRun": dryRun, "message": c.Message,
	}})
	counts.Hosts.add(result.Hosts)
	counts.Tags.add(result.Tags)
	for _, problem := range result.Problems {
		kind := map[string]importKind{"HOST": hostKind, "TAG": tagKind}[problem.Kind]
		problems = append(problems, importProblem{part.items[kind][problem.Index].from, problem.Message})
	}
	return problems, err
}

func (c importHostsCommand) report(counts inventoryCounts, problems []importProblem) (any, string) {
	if c.Existing == "update" && counts.Hosts.Updated+counts.Hosts.Unchanged > 0 {
		note("hosts that exist keep the keys and tags that the file lacks; --existing replace removes those")
	}
	text := counts.Hosts.describe("host")
	if counts.Tags != (importCounts{}) {
		text += counts.Tags.describe("tag")
	}
	return struct {
		DryRun bool `json:"dryRun"`
		inventoryCounts
		Problems []importProblem `json:"problems"`
	}{c.DryRun, counts, problems}, text
}

func (importHostsCommand) resume() string { return "run it again to finish" }
