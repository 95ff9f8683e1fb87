package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
)

type hostCommands struct {
	List listHostsCommand `cmd:"" help:"Print the names of hosts."`
	Get  getHostCommand   `cmd:"" help:"Print a host as YAML."`
	recordCommands[hostRecord]
	Import    importHostsCommand `cmd:"" set:"formats=ini, yaml, csv or json" help:"Import hosts from an Ansible inventory, CSV, JSON or a HostDB data directory."`
	Export    exportCommand      `cmd:"" help:"Print the inventory in a format that graft hosts import can read."`
	Inventory inventoryCommand   `cmd:"" help:"Print the inventory for Ansible, as a dynamic inventory script does."`
}

const hostFields = "name version tags: tagNames config"

// hostSelection is embedded by the commands that work on all hosts, or on those that match a filter.
type hostSelection struct {
	Where  string `short:"w" placeholder:"CONDITION" help:"Include only hosts that match, such as \"config.ram_gb >= 24 and tag = 'search'\"."`
	Search string `placeholder:"WORDS" help:"Include only hosts with these words in their name or config."`
	remote
}

// fetchHosts returns the given GraphQL fields of every selected host.
func fetchHosts[T any](ctx context.Context, selection hostSelection, fields string) ([]T, error) {
	const pageSize = 10_000
	query := `query ($where: Filter, $search: String, $first: Int!, $after: String) {
		hosts(where: $where, search: $search, first: $first, after: $after) {
			nodes { ` + fields + " } " + pageFields + `
		}
	}`
	variables := client.Variables{"search": selection.Search}
	if selection.Where != "" {
		variables["where"] = filterInput(&selection.Where)
	}
	return fetchPages[T](ctx, selection.remote, query, variables, noLimit, pageSize)
}

type listHostsCommand struct {
	hostSelection
	output
}

func (c listHostsCommand) Run(ctx context.Context) error {
	fields := "name"
	if c.JSON {
		fields = hostFields
	}
	found, err := fetchHosts[json.RawMessage](ctx, c.hostSelection, fields)
	if err != nil {
		return err
	}
	return c.printNames(found)
}

type getHostCommand struct {
	recordTarget[hostRecord]
	Effective bool `short:"e" help:"Print the host's config merged with the config of its tags, and say where each value comes from."`
}

func (c getHostCommand) Run(ctx context.Context) error {
	if !c.Effective {
		return c.printRecord(ctx, hostFields)
	}

	host, err := c.findExisting(ctx, "configSources { key value tag overrides }")
	if err != nil {
		return err
	}
	sources := host.Get("configSources")
	if c.JSON {
		return printJSON(json.RawMessage(sources.Raw))
	}

	var text strings.Builder
	for _, source := range sources.Array() {
		text.WriteString(formatConfigSource(source))
	}
	_, err = os.Stdout.WriteString(text.String())
	return err
}

// formatConfigSource returns one key of a host's effective config as YAML. A comment on the first line says where
// the value comes from, and which tags' values it overrides.
func formatConfigSource(source gjson.Result) string {
	origin := "its own"
	if tag := source.Get("tag").Str; tag != "" {
		origin = "from " + tag
	}
	if overridden := cellText([]byte(source.Raw), "overrides"); overridden != "" {
		origin += ", over " + overridden
	}

	entry := rawjson.Object{source.Get("key").Str: source.Get("value").Raw}
	yaml := string(hostfile.ToYAML(entry.JSON()))
	firstLine, rest, _ := strings.Cut(yaml, "\n")
	return fmt.Sprintf("%s  # %s\n%s", firstLine, origin, rest)
}
