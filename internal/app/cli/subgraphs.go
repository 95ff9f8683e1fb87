package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/textfile"
)

type subgraphCommands struct {
	Add      addSubgraphCommand      `cmd:"" help:"Add a subgraph, or replace its settings."`
	Check    checkSubgraphCommand    `cmd:"" help:"Say whether add would compose, and what it would break."`
	List     listSubgraphsCommand    `cmd:"" help:"List the subgraphs, and how they fare."`
	Remove   removeSubgraphsCommand  `cmd:"" help:"Remove subgraphs."`
	Reload   reloadSubgraphsCommand  `cmd:"" help:"Fetch their SDL again."`
	Versions subgraphVersionsCommand `cmd:"" help:"List the versions that are kept."`
	Rollback rollbackSubgraphCommand `cmd:"" help:"Go back to an earlier version."`
}

// composing is embedded by the commands that compose.
type composing struct {
	output
	remote
}

func (c composing) compose(ctx context.Context, parameters, field string, variables client.Variables) error {
	result, err := askOnce[struct {
		OK              bool     `json:"ok"`
		Errors          []string `json:"errors"`
		BreakingChanges []string `json:"breakingChanges"`
		Version         int64    `json:"version"`
	}](ctx, c.remote, "mutation ("+parameters+") { "+field+" { ok errors breakingChanges version } }", variables)
	if err != nil {
		return err
	}
	text := fmt.Sprintf("Version %d is served.", result.Version)
	if variables["dryRun"] == true {
		text = "It composes. Nothing was changed."
	}
	for _, change := range result.BreakingChanges {
		text += "\nBreaking: " + printable(change)
	}
	if result.OK || c.JSON {
		err = c.print(result, text)
	}
	const shown = 15
	for _, problem := range result.Errors[:min(len(result.Errors), shown)] {
		fmt.Fprintln(os.Stderr, printable(problem))
	}
	if len(result.Errors) > shown {
		note("--json shows %d more", len(result.Errors)-shown)
	}
	if !result.OK {
		return fmt.Errorf("nothing was changed, because of %s", plural(len(result.Errors), "problem"))
	}
	return err
}

type addSubgraphCommand struct {
	Name           string   `arg:"" help:"Its name."`
	Address        string   `arg:"" name:"url" help:"Where it takes GraphQL."`
	SDL            string   `name:"sdl" type:"existingfile" placeholder:"FILE" help:"Its schema. By default it is asked for that."`
	Public         bool     `help:"Let callers with no token use its fields."`
	Timeout        *string  `placeholder:"DURATION" help:"For a request with its retries. Default: 5s."`
	MaxConcurrency *int32   `placeholder:"N" help:"Requests at once from each node. Default: 500."`
	Retries        *int32   `placeholder:"N" help:"Of a query that has failed. Default: 1."`
	BreakerCalls   *int32   `placeholder:"N" help:"The least calls after which its circuit breaker can open. Default: 20."`
	MaxReplyBytes  *int64   `placeholder:"N" help:"Of a reply or an event. Default: 32 MiB."`
	SubscribeAt    *string  `placeholder:"URL" help:"Where it takes subscriptions, if not at its URL."`
	SubscribeBy    string   `enum:"any,websocket,sse" default:"any" help:"How it takes them: ${enum}."`
	Fallback       *string  `placeholder:"DURATION" help:"Answer a query that fails with its caller's last good reply, if that is no older."`
	Forward        []string `placeholder:"HEADER" help:"The client's headers that it gets."`
	Header         []string `sep:"none" placeholder:"NAME:VALUE" help:"A header that it always gets. It can be repeated."`
	Domains        []string `placeholder:"DOMAIN" help:"For another Graft: the domains to take from it."`
	composing
}

func (c addSubgraphCommand) Run(ctx context.Context) error { return c.put(ctx, false) }

type checkSubgraphCommand struct{ addSubgraphCommand }

func (c checkSubgraphCommand) Run(ctx context.Context) error { return c.put(ctx, true) }

func (c addSubgraphCommand) put(ctx context.Context, dryRun bool) error {
	input := client.Variables{
		"name": c.Name, "url": c.Address, "public": c.Public, "timeout": c.Timeout, "maxConcurrency": c.MaxConcurrency, "retries": c.Retries, "fallback": c.Fallback, "forwardHeaders": c.Forward,
		"breakerCalls": c.BreakerCalls, "maxReplyBytes": c.MaxReplyBytes, "subscriptionUrl": c.SubscribeAt,
	}
	if c.SubscribeBy != "any" {
		input["subscriptionProtocol"] = strings.ToUpper(c.SubscribeBy)
	}
	var headers []client.Variables
	for _, header := range c.Header {
		name, value, ok := strings.Cut(header, ":")
		if headers = append(headers, client.Variables{"name": name, "value": strings.TrimSpace(value)}); !ok {
			return errors.New("--header takes NAME:VALUE")
		}
	}
	if input["headers"] = headers; c.Domains != nil {
		input["domains"] = strings.Fields(strings.ToUpper(strings.Join(c.Domains, " ")))
	}
	if c.SDL != "" {
		if err := (importFile{File: c.SDL}).read(func(r io.Reader) (notes []string, err error) {
			input["sdl"], notes, err = textfile.ReadAll(r, "", 4<<20)
			return notes, err
		}); err != nil {
			return err
		}
	}
	return c.compose(ctx, "$input: SubgraphInput!, $dryRun: Boolean!", "putSubgraphs(subgraphs: [$input], dryRun: $dryRun)", client.Variables{"input": input, "dryRun": dryRun})
}

type removeSubgraphsCommand struct {
	Names  []string `arg:"" help:"Their names."`
	DryRun bool     `help:"Only check."`
	composing
}

func (c removeSubgraphsCommand) Run(ctx context.Context) error {
	return c.compose(ctx, "$names: [String!]!, $dryRun: Boolean!", "removeSubgraphs(names: $names, dryRun: $dryRun)", client.Variables{"names": c.Names, "dryRun": c.DryRun})
}

type reloadSubgraphsCommand struct {
	Names  []string `arg:"" optional:"" help:"Their names. By default all whose SDL was fetched."`
	DryRun bool     `help:"Only check."`
	composing
}

func (c reloadSubgraphsCommand) Run(ctx context.Context) error {
	return c.compose(ctx, "$names: [String!], $dryRun: Boolean!", "reloadSubgraphs(names: $names, dryRun: $dryRun)", client.Variables{"names": c.Names, "dryRun": c.DryRun})
}

type rollbackSubgraphCommand struct {
	Version int64 `arg:"" help:"That version."`
	DryRun  bool  `help:"Only check."`
	composing
}

func (c rollbackSubgraphCommand) Run(ctx context.Context) error {
	return c.compose(ctx, "$version: Long!, $dryRun: Boolean!", "rollbackSubgraphs(version: $version, dryRun: $dryRun)", client.Variables{"version": c.Version, "dryRun": c.DryRun})
}

type listSubgraphsCommand struct {
	output
	remote
}

func (c listSubgraphsCommand) Run(ctx context.Context) error {
	list, err := ask[[]json.RawMessage](ctx, c.remote, `{ subgraphs { name url public timeout health { breaker requests failures medianMs p99Ms } } }`, nil)
	if err != nil {
		return err
	}
	return c.print(list, table(list, column{"Name", "name"}, column{"URL", "url"}, column{"Public", "public"}, column{"Timeout", "timeout"},
		column{"Breaker", "health.breaker"}, column{"Requests", "health.requests"}, column{"Failures", "health.failures"}))
}

type subgraphVersionsCommand struct {
	output
	remote
}

func (c subgraphVersionsCommand) Run(ctx context.Context) error {
	list, err := ask[[]json.RawMessage](ctx, c.remote, `{ gatewayVersions(first: 50) { version at author subgraphs { name } domains } }`, nil)
	if err != nil {
		return err
	}
	return c.print(list, table(list, column{"Version", "version"}, column{"At", "at"}, column{"Author", "author"}, column{"Subgraphs", "subgraphs.#.name"}, column{"Domains", "domains"}))
}
