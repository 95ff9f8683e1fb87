package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/hostfile"
)

type importHostsCommand struct {
	importFile
	Existing     string `enum:"update,replace,skip,fail" default:"update" help:"What to do with a host that already exists: update, replace, skip or fail. update keeps the keys and tags that the file lacks, and replace removes them."`
	Message      string `short:"m" placeholder:"TEXT" help:"The reason for the change, which is kept in the history."`
	NameColumn   string `group:"reading" placeholder:"NAME" help:"The CSV column or JSON key that holds each host's name."`
	DecimalComma bool   `group:"reading" help:"In CSV, read a comma as the decimal mark, as in 1,5."`
	remote
}

var (
	hostKind = importKind{name: "host", maxPerPart: 5000}
	tagKind  = importKind{name: "tag", maxPerPart: 10_000}
)

// recordCounts counts what an import has done with the hosts, or with the tags.
type recordCounts struct {
	Created   int `json:"created"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
}

func (c *recordCounts) add(more recordCounts) {
	c.Created += more.Created
	c.Updated += more.Updated
	c.Unchanged += more.Unchanged
}

func (c recordCounts) describe(noun string) string {
	total := plural(c.Created+c.Updated+c.Unchanged, noun)
	return fmt.Sprintf("%s: %d created, %d updated, %d unchanged\n", total, c.Created, c.Updated, c.Unchanged)
}

type inventoryCounts struct {
	Hosts recordCounts `json:"hosts"`
	Tags  recordCounts `json:"tags"`
}

// parsedInventory holds the hosts and tags that were read from the input, and the lines that could not be read.
type parsedInventory struct {
	*hostfile.Inventory
	badLines hostfile.Problems
}

func (c importHostsCommand) Run(ctx context.Context) error {
	parsed, err := c.load()
	if err != nil {
		return err
	}
	if len(parsed.Rules) > 0 {
		if err := c.checkMayImportRules(ctx); err != nil {
			return err
		}
		note("%s: its perms become the access rules of %s, "+
			"in which each user or group NAME is those with the scope teams:read:NAME",
			c.File, plural(len(parsed.Rules), "record"))
	}

	if err := runImport(ctx, c, c.importFile, parsed.plan()); err != nil {
		return err
	}
	if c.DryRun {
		return nil
	}
	for _, rules := range parsed.Rules {
		if _, err := setAccessRules(ctx, c.remote, rules); err != nil {
			return err
		}
	}
	return nil
}

// plan cuts the inventory into parts that each fit one request. Tags come first, since hosts refer to them.
func (p parsedInventory) plan() importPlan {
	var plan importPlan
	for _, problem := range p.badLines {
		plan.addProblem(location{problem.File, problem.Line}, problem.Message)
	}
	for _, tag := range p.Tags {
		plan.add(tagKind, location{tag.File, tag.Line}, client.Variables{
			"name":     tag.Name,
			"config":   tag.Config,
			"priority": tag.Priority,
			"children": tag.Children,
		})
	}
	for _, host := range p.Hosts {
		plan.add(hostKind, location{host.File, host.Line}, client.Variables{
			"name":   host.Name,
			"config": host.Config,
			"tags":   host.Tags,
		})
	}
	return plan
}

// checkMayImportRules fails unless the caller is an admin, as importing access rules requires. The rules are set last,
// so a refusal at that point would leave the hosts imported without their rules.
func (c importHostsCommand) checkMayImportRules(ctx context.Context) error {
	caller, err := call[struct{ Scopes []string }](ctx, c.remote, "{ caller { scopes } }", nil)
	if err != nil {
		return err
	}
	if !slices.Contains(caller.Scopes, "admin") {
		return errors.New("the directory has perms, which only an admin can import")
	}
	return nil
}

// load reads the input, which is one of three things: a file, a directory with one Ansible inventory, or a HostDB data
// directory. For an Ansible directory it changes c.File to the inventory file, so that messages name that file.
func (c *importHostsCommand) load() (parsed parsedInventory, _ error) {
	options := hostfile.Options{
		Format:       c.Format,
		Encoding:     c.Encoding,
		Delimiter:    c.Delimiter,
		NameColumn:   c.NameColumn,
		DecimalComma: c.DecimalComma,
	}
	if root, ok := hostfile.HostDBRoot(os.DirFS(c.File)); ok {
		parsed, err := separateBadLines(hostfile.ReadHostDB(root, options))
		if err != nil {
			return parsed, c.wrapError(err)
		}
		c.printNotes(parsed.Notes)
		return parsed, nil
	}

	if c.File != "-" {
		file, varsDir, err := locateInventory(c.File)
		if err != nil {
			return parsed, c.wrapError(err)
		}
		c.File = file
		options.VarsDir = os.DirFS(varsDir)
	}
	options.Name = c.File

	err := c.parse(func(r io.Reader) (_ []string, err error) {
		parsed, err = separateBadLines(hostfile.Read(r, options))
		if err != nil {
			return nil, err
		}
		return parsed.Notes, nil
	})
	return parsed, err
}

// locateInventory takes the path of an inventory file or of its directory, and returns the file. varsDir is where to
// look for Ansible's group_vars and host_vars.
func locateInventory(path string) (file, varsDir string, _ error) {
	if !isDirectory(path) {
		return path, filepath.Dir(path), nil
	}
	file, varsDir, err := hostfile.Locate(os.DirFS(path))
	if err != nil {
		return "", "", err
	}
	return filepath.Join(path, file), filepath.Join(path, varsDir), nil
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// separateBadLines takes the results of a hostfile reader, and returns an error only if the input as a whole is
// unreadable. Bad lines are kept, to be reported together with the problems that the server finds.
func separateBadLines(inventory *hostfile.Inventory, err error) (parsedInventory, error) {
	if badLines, ok := errors.AsType[hostfile.Problems](err); ok {
		return parsedInventory{inventory, badLines}, nil
	}
	return parsedInventory{Inventory: inventory}, err
}

func (c importHostsCommand) send(
	ctx context.Context, part *importPart, dryRun bool, counts *inventoryCounts,
) ([]importProblem, error) {
	const mutation = `mutation ($input: HostImportInput!) {
		importHosts(input: $input) {
			hosts { created updated unchanged }
			tags { created updated unchanged }
			problems { kind index message }
		}
	}`
	type importResult struct {
		inventoryCounts
		Problems []struct {
			Kind    string
			Index   int
			Message string
		}
	}
	input := client.Variables{
		"hosts":    part.list(hostKind),
		"tags":     part.list(tagKind),
		"existing": enumValue(c.Existing),
		"dryRun":   dryRun,
		"message":  c.Message,
	}
	result, err := call[importResult](ctx, c.remote, mutation, client.Variables{"input": input})
	if err != nil {
		return nil, err
	}

	counts.Hosts.add(result.Hosts)
	counts.Tags.add(result.Tags)
	var problems []importProblem
	for _, problem := range result.Problems {
		items := part.items[hostKind]
		if problem.Kind == "TAG" {
			items = part.items[tagKind]
		}
		problems = append(problems, importProblem{items[problem.Index].from, problem.Message})
	}
	return problems, nil
}

func (c importHostsCommand) report(counts inventoryCounts, problems []importProblem) (any, string) {
	if c.Existing == "update" && counts.Hosts.Updated+counts.Hosts.Unchanged > 0 {
		note("hosts that exist keep the keys and tags that the file lacks; --existing replace removes those")
	}

	text := counts.Hosts.describe("host")
	if counts.Tags != (recordCounts{}) {
		text += counts.Tags.describe("tag")
	}
	value := struct {
		DryRun bool `json:"dryRun"`
		inventoryCounts
		Problems []importProblem `json:"problems"`
	}{c.DryRun, counts, problems}
	return value, text
}

func (importHostsCommand) resumeAdvice() string { return "run it again to finish" }
