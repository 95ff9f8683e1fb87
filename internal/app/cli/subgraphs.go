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
	Add      addSubgraphCommand      `cmd:"" help:"Add a subgraph, or replace the settings of an existing subgraph."`
	Check    checkSubgraphCommand    `cmd:"" help:"Check whether adding a subgraph would work and what it would break, without changing anything."`
	List     listSubgraphsCommand    `cmd:"" help:"List the subgraphs, with their health."`
	Remove   removeSubgraphsCommand  `cmd:"" help:"Remove subgraphs from the schema."`
	Reload   reloadSubgraphsCommand  `cmd:"" help:"Fetch the subgraphs' schemas again."`
	Versions subgraphVersionsCommand `cmd:"" help:"List the saved versions of the combined schema."`
	Rollback rollbackSubgraphCommand `cmd:"" help:"Go back to an earlier version of the combined schema."`
}

func (subgraphCommands) Help() string {
	return "A subgraph is a GraphQL service that supports Apollo Federation. Graft combines the schemas of all " +
		"subgraphs with its own, so that one query can use the fields of them all."
}

const maxSDLBytes = 4 << 20

// schemaChange is embedded by the commands that make the cluster compose a new version of the combined schema.
type schemaChange struct {
	output
	remote
}

// composition is the result of a mutation that composes the schema.
type composition struct {
	OK              bool     `json:"ok"`
	Errors          []string `json:"errors"`
	BreakingChanges []string `json:"breakingChanges"`
	Version         int64    `json:"version"`
}

const compositionFields = "{ ok errors breakingChanges version }"

// compose runs a mutation that takes $dryRun and selects compositionFields, and prints the outcome.
func (c schemaChange) compose(ctx context.Context, mutation string, variables client.Variables, dryRun bool) error {
	variables["dryRun"] = dryRun
	result, err := callIdempotent[composition](ctx, c.remote, mutation, variables)
	if err != nil {
		return err
	}

	text := fmt.Sprintf("Version %d is served.", result.Version)
	if dryRun {
		text = "It composes. Nothing was changed."
	}
	for _, change := range result.BreakingChanges {
		text += "\nBreaking: " + printable(change)
	}
	if result.OK || c.JSON {
		err = c.print(result, text)
	}

	printCompositionErrors(result.Errors)
	if !result.OK {
		return fmt.Errorf("nothing was changed, because of %s", plural(len(result.Errors), "problem"))
	}
	return err
}

func printCompositionErrors(problems []string) {
	const maxShown = 15
	shown := min(len(problems), maxShown)
	for _, problem := range problems[:shown] {
		fmt.Fprintln(os.Stderr, printable(problem))
	}
	if len(problems) > shown {
		note("--json shows %d more", len(problems)-shown)
	}
}

type addSubgraphCommand struct {
	Name           string   `arg:"" help:"A name for the subgraph."`
	Address        string   `arg:"" name:"url" help:"The subgraph's GraphQL endpoint."`
	SDL            string   `name:"sdl" type:"existingfile" placeholder:"FILE" help:"A file with the subgraph's schema. By default, Graft fetches the schema from the subgraph."`
	Public         bool     `help:"Let callers without a token use the subgraph's fields."`
	Timeout        *string  `placeholder:"DURATION" help:"The time limit for a request to the subgraph, including retries. Default: 5s."`
	MaxConcurrency *int32   `placeholder:"N" help:"The most requests that each node sends to the subgraph at once. Default: 500."`
	Retries        *int32   `placeholder:"N" help:"How many times to retry a failed query. Default: 1."`
	BreakerCalls   *int32   `placeholder:"N" help:"How many calls the circuit breaker must see before it may cut off a failing subgraph. Default: 20."`
	MaxReplyBytes  *int64   `placeholder:"N" help:"The largest reply or subscription event to accept, in bytes. Default: 32 MiB."`
	SubscribeAt    *string  `placeholder:"URL" help:"The endpoint for subscriptions, if it differs from <url>."`
	SubscribeBy    string   `enum:"any,websocket,sse" default:"any" help:"The protocol for subscriptions: websocket, sse (server-sent events), or any, which tries WebSocket first."`
	Fallback       *string  `placeholder:"DURATION" help:"If a query fails, answer with the last good reply that the same caller got, unless that reply is older than this."`
	Forward        []string `placeholder:"HEADER" help:"The headers to copy from the client's request to the subgraph."`
	Header         []string `sep:"none" placeholder:"NAME:VALUE" help:"A header to send with every request to the subgraph. Can be repeated."`
	Domains        []string `placeholder:"DOMAIN" help:"If the subgraph is another Graft cluster: the parts of its schema to use, such as hosts or queue. Default: all."`
	schemaChange
}

func (c addSubgraphCommand) Run(ctx context.Context) error { return c.put(ctx, false) }

type checkSubgraphCommand struct{ addSubgraphCommand }

func (c checkSubgraphCommand) Run(ctx context.Context) error { return c.put(ctx, true) }

func (c addSubgraphCommand) put(ctx context.Context, dryRun bool) error {
	input, err := c.input()
	if err != nil {
		return err
	}
	const mutation = `mutation ($input: SubgraphInput!, $dryRun: Boolean!) {
		putSubgraphs(subgraphs: [$input], dryRun: $dryRun) ` + compositionFields + `
	}`
	return c.compose(ctx, mutation, client.Variables{"input": input}, dryRun)
}

// input turns the arguments and flags into a SubgraphInput.
func (c addSubgraphCommand) input() (client.Variables, error) {
	headers, err := parseHeaders(c.Header)
	if err != nil {
		return nil, err
	}
	input := client.Variables{
		"name":            c.Name,
		"url":             c.Address,
		"public":          c.Public,
		"timeout":         c.Timeout,
		"maxConcurrency":  c.MaxConcurrency,
		"retries":         c.Retries,
		"fallback":        c.Fallback,
		"forwardHeaders":  c.Forward,
		"headers":         headers,
		"breakerCalls":    c.BreakerCalls,
		"maxReplyBytes":   c.MaxReplyBytes,
		"subscriptionUrl": c.SubscribeAt,
	}
	if c.SubscribeBy != "any" {
		input["subscriptionProtocol"] = enumValue(c.SubscribeBy)
	}
	if c.Domains != nil {
		input["domains"] = strings.Fields(strings.ToUpper(strings.Join(c.Domains, " ")))
	}
	if c.SDL != "" {
		input["sdl"], err = readSDL(c.SDL)
	}
	return input, err
}

func parseHeaders(flags []string) ([]client.Variables, error) {
	var headers []client.Variables
	for _, header := range flags {
		name, value, ok := strings.Cut(header, ":")
		if !ok {
			return nil, errors.New("--header takes NAME:VALUE")
		}
		headers = append(headers, client.Variables{"name": name, "value": strings.TrimSpace(value)})
	}
	return headers, nil
}

func readSDL(path string) (sdl string, err error) {
	file := importFile{File: path}
	err = file.parse(func(r io.Reader) (notes []string, err error) {
		sdl, notes, err = textfile.ReadAll(r, "", maxSDLBytes)
		return notes, err
	})
	return sdl, err
}

type removeSubgraphsCommand struct {
	Names  []string `arg:"" help:"The names of the subgraphs to remove."`
	DryRun bool     `help:"Report what would happen, but change nothing."`
	schemaChange
}

func (c removeSubgraphsCommand) Run(ctx context.Context) error {
	const mutation = `mutation ($names: [String!]!, $dryRun: Boolean!) {
		removeSubgraphs(names: $names, dryRun: $dryRun) ` + compositionFields + `
	}`
	return c.compose(ctx, mutation, client.Variables{"names": c.Names}, c.DryRun)
}

type reloadSubgraphsCommand struct {
	Names  []string `arg:"" optional:"" help:"The names of the subgraphs. Default: all that were added without --sdl."`
	DryRun bool     `help:"Report what would happen, but change nothing."`
	schemaChange
}

func (c reloadSubgraphsCommand) Run(ctx context.Context) error {
	const mutation = `mutation ($names: [String!], $dryRun: Boolean!) {
		reloadSubgraphs(names: $names, dryRun: $dryRun) ` + compositionFields + `
	}`
	return c.compose(ctx, mutation, client.Variables{"names": c.Names}, c.DryRun)
}

type rollbackSubgraphCommand struct {
	Version int64 `arg:"" help:"The version to go back to, as graft subgraphs versions shows it."`
	DryRun  bool  `help:"Report what would happen, but change nothing."`
	schemaChange
}

func (c rollbackSubgraphCommand) Run(ctx context.Context) error {
	const mutation = `mutation ($version: Long!, $dryRun: Boolean!) {
		rollbackSubgraphs(version: $version, dryRun: $dryRun) ` + compositionFields + `
	}`
	return c.compose(ctx, mutation, client.Variables{"version": c.Version}, c.DryRun)
}

type listSubgraphsCommand struct {
	output
	remote
}

func (c listSubgraphsCommand) Run(ctx context.Context) error {
	const query = "{ subgraphs { name url public timeout health { breaker requests failures medianMs p99Ms } } }"
	subgraphs, err := call[[]json.RawMessage](ctx, c.remote, query, nil)
	if err != nil {
		return err
	}
	return c.printTable(subgraphs, []column{
		{"Name", "name"},
		{"URL", "url"},
		{"Public", "public"},
		{"Timeout", "timeout"},
		{"Breaker", "health.breaker"},
		{"Requests", "health.requests"},
		{"Failures", "health.failures"},
	})
}

type subgraphVersionsCommand struct {
	output
	remote
}

func (c subgraphVersionsCommand) Run(ctx context.Context) error {
	const query = "{ gatewayVersions(first: 50) { version at author subgraphs { name } domains } }"
	versions, err := call[[]json.RawMessage](ctx, c.remote, query, nil)
	if err != nil {
		return err
	}
	return c.printTable(versions, []column{
		{"Version", "version"},
		{"At", "at"},
		{"Author", "author"},
		{"Subgraphs", "subgraphs.#.name"},
		{"Domains", "domains"},
	})
}
