package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/inventory"
)

type importCommand struct {
	File         string `arg:"" optional:"" default:"-" help:"The file, or - for standard input."`
	DryRun       bool   `help:"Report what would happen, and change nothing."`
	Existing     string `enum:"update,replace,skip,fail" default:"update" help:"What to do with a host that exists: ${enum}."`
	Message      string `short:"m" placeholder:"TEXT" help:"Why, for the revisions."`
	Format       string `group:"Reading" placeholder:"NAME" help:"ini, yaml, csv or json. By default it is detected."`
	Encoding     string `group:"Reading" placeholder:"NAME" help:"Such as windows-1250, for a file that is not Unicode."`
	Delimiter    string `group:"Reading" placeholder:"CHAR" help:"Of CSV: one character, or comma, semicolon, tab or pipe."`
	NameColumn   string `group:"Reading" placeholder:"NAME" help:"The column or key that holds the host's name."`
	DecimalComma bool   `group:"Reading" help:"Read 1,5 in CSV as a number."`
	output
	remote
}

type importCounts struct {
	Created   int `json:"created"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
}

func (c *importCounts) add(more importCounts) {
	c.Created, c.Updated, c.Unchanged = c.Created+more.Created, c.Updated+more.Updated, c.Unchanged+more.Unchanged
}

func (c importCounts) describe(noun string) string {
	return fmt.Sprintf("%s: %d created, %d updated, %d unchanged", plural(c.Created+c.Updated+c.Unchanged, noun), c.Created, c.Updated, c.Unchanged)
}

type importProblem struct {
	Line    int    `json:"line"`
	Message string `json:"message"`
}

type importReport struct {
	DryRun   bool            `json:"dryRun"`
	Hosts    importCounts    `json:"hosts"`
	Tags     importCounts    `json:"tags"`
	Problems []importProblem `json:"problems"`
}

func (c importCommand) Run(ctx context.Context) error {
	found, err := c.read()
	var badLines inventory.Problems
	if err != nil && !errors.As(err, &badLines) {
		return fmt.Errorf("%s: %w", c.name(), err)
	}
	for _, text := range found.Notes {
		note("%s: %s", c.name(), text)
	}
	parts, oversized := splitImport(found)
	badLines = append(badLines, oversized...)

	// One commit is all or nothing by itself. Several are rehearsed first, to the same end.
	rehearse := c.DryRun || len(parts) > 1 || len(badLines) > 0
	report, err := c.send(ctx, parts, rehearse)
	if err == nil && rehearse && !c.DryRun && len(badLines)+len(report.Problems) == 0 {
		if report, err = c.send(ctx, parts, false); err != nil || len(report.Problems) > 0 {
			return fmt.Errorf("the import stopped part of the way; run it again to finish: %w", cmp.Or(err, errors.New("the inventory changed meanwhile")))
		}
	}
	for _, bad := range badLines {
		report.Problems = append(report.Problems, importProblem(bad))
	}
	if len(report.Problems) > 0 {
		return errors.Join(c.refuse(report.Problems), err)
	}
	if err != nil {
		return err
	}
	text := report.Hosts.describe("host") + "\n"
	if len(found.Tags) > 0 {
		text += report.Tags.describe("tag") + "\n"
	}
	if c.DryRun {
		text += "This was a dry run: nothing was changed."
	}
	return c.print(report, text)
}

func (c importCommand) name() string {
	if c.File == "-" {
		return "standard input"
	}
	return c.File
}

func (c importCommand) read() (*inventory.Inventory, error) {
	options := inventory.Options{Format: c.Format, Encoding: c.Encoding, Delimiter: c.Delimiter, NameColumn: c.NameColumn, DecimalComma: c.DecimalComma}
	if c.File == "-" {
		if isTerminal(os.Stdin) {
			note("reading standard input; end it with Ctrl-D, or name a file")
		}
		return inventory.Read(os.Stdin, options)
	}
	file, err := os.Open(c.File)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller names the file
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return nil, errors.New("it is a directory: name the inventory file in it")
	}
	bar := progress("Reading", info.Size(), true)
	defer bar.Close()
	options.Name = c.File
	return inventory.Read(io.TeeReader(file, bar), options)
}

const importDocument = `mutation ($input: ImportInput!) {
	importHosts(input: $input) { hosts { created updated unchanged } tags { created updated unchanged } problems { kind index message } }
}`

func (c importCommand) send(ctx context.Context, parts []*importPart, dryRun bool) (importReport, error) {
	report, total := importReport{DryRun: dryRun, Problems: []importProblem{}}, 0
	for _, part := range parts {
		total += len(part.hosts) + len(part.tags)
	}
	bar := progress(map[bool]string{true: "Checking", false: "Importing"}[dryRun], int64(total), false)
	defer bar.Close()
	for _, part := range parts {
		result, err := ask[struct {
			Hosts, Tags importCounts
			Problems    []struct {
				Kind, Message string
				Index         int
			}
		}](ctx, c.remote, importDocument, client.Variables{"input": map[string]any{
			"hosts": part.hosts, "tags": part.tags, "existing": strings.ToUpper(c.Existing), "dryRun": dryRun, "message": c.Message,
		}})
		if err != nil {
			return report, err
		}
		report.Hosts.add(result.Hosts)
		report.Tags.add(result.Tags)
		for _, problem := range result.Problems {
			items := map[string][]importItem{"HOST": part.hosts, "TAG": part.tags}[problem.Kind]
			report.Problems = append(report.Problems, importProblem{Line: items[problem.Index].line, Message: problem.Message})
		}
		if !dryRun && len(result.Problems) > 0 {
			break
		}
		_ = bar.Add(len(part.hosts) + len(part.tags)) // a bar that cannot be drawn stops nothing
	}
	return report, nil
}

func (c importCommand) refuse(problems []importProblem) error {
	slices.SortStableFunc(problems, func(a, b importProblem) int { return cmp.Compare(a.Line, b.Line) })
	problems = slices.Compact(problems)
	for _, problem := range problems {
		fmt.Fprintf(os.Stderr, "%s: line %d: %s\n", c.name(), problem.Line, problem.Message)
	}
	err := fmt.Errorf("%s has %s, so nothing was changed", c.name(), plural(len(problems), "problem"))
	if c.JSON {
		return errors.Join(err, c.print(importReport{DryRun: c.DryRun, Problems: problems}, ""))
	}
	return err
}
