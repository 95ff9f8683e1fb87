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
	recordCommands[ofHost]
	Import    importHostsCommand `cmd:"" set:"formats=ini, yaml, csv or json" help:"Import an Ansible inventory, hosts from CSV or JSON, or HostDB's data directory."`
	Export    exportCommand      `cmd:"" help:"Print the inventory in a form that import reads."`
	Inventory inventoryCommand   `cmd:"" help:"Act as an Ansible inventory script."`
}

// selection is embedded by the commands that take some of the hosts.
type selection struct {
	Where  string `short:"w" placeholder:"CONDITION" help:"Only those that match, such as: config.ram_gb >= 24 and tag = 'search'"`
	Search string `placeholder:"WORDS" help:"Only those with these words in their name or config."`
	remote
}

// hostPages returns some fields of the hosts that are selected.
func hostPages[T any](ctx context.Context, s selection, fields string) ([]T, error) {
	variables := client.Variables{"search": s.Search}
	if s.Where != "" {
		variables["where"] = client.Variables{"expr": s.Where}
	}
	return askPages[T](ctx, s.remote, `query ($where: Filter, $search: String, $first: Int!, $after: String) {
		hosts(where: $where, search: $search, first: $first, after: $after) { nodes { `+fields+" } "+pageFields+" } }", variables, 0, 10_000)
}

type listHostsCommand struct {
	selection
	output
}

func (c listHostsCommand) Run(ctx context.Context) error {
	return c.list(ctx, map[bool]string{true: "name version tags: tagNames config", false: "name"}[c.JSON])
}

func (c listHostsCommand) list(ctx context.Context, fields string) error {
	list, err := hostPages[json.RawMessage](ctx, c.selection, fields)
	if err != nil {
		return err
	}
	return c.printNames(list, "name")
}

// printNames prints nothing for none, so that a shell's loop does not run.
func (o output) printNames(list []json.RawMessage, path string) error {
	if o.JSON {
		return o.print(list, "")
	}
	var text strings.Builder
	for _, record := range list {
		text.WriteString(gjson.GetBytes(record, path).Str + "\n")
	}
	_, err := os.Stdout.WriteString(text.String())
	return err
}

type getHostCommand struct {
	record[ofHost]
	Effective bool `short:"e" help:"Print its effective config, and which tag each value comes from."`
}

func (c getHostCommand) Run(ctx context.Context) error {
	if !c.Effective {
		return c.show(ctx, "name version tags: tagNames config")
	}
	host, err := c.need(ctx, "configSources { key value tag overrides }")
	if sources := host.Get("configSources"); err != nil {
		return err
	} else if c.JSON {
		return c.print(json.RawMessage(sources.Raw), "")
	}
	var text strings.Builder
	for _, source := range host.Get("configSources").Array() {
		from := "its own"
		if tag := source.Get("tag").Str; tag != "" {
			from = "from " + tag
		}
		if over := (column{path: "overrides"}).of([]byte(source.Raw)); over != "" {
			from += ", over " + over
		}
		first, rest, _ := strings.Cut(string(hostfile.ToYAML(rawjson.Object{source.Get("key").Str: source.Get("value").Raw}.JSON())), "\n")
		fmt.Fprintf(&text, "%s  # %s\n%s", first, from, rest)
	}
	_, err = os.Stdout.WriteString(text.String())
	return err
}

// stored reads the hosts first, so that it finds each tag that they name unless that is deleted meanwhile.
func (s selection) stored(ctx context.Context) (all hostfile.Stored, err error) {
	if all.Hosts, err = hostPages[hostfile.StoredHost](ctx, s, "name config tagNames"); err != nil {
		return all, err
	}
	namespaces, err := ask[[]string](ctx, s.remote, "{ tagNamespaces }", nil)
	for i := 0; i < len(namespaces) && err == nil; i++ {
		var tags []json.RawMessage
		tags, err = tagsIn(ctx, s.remote, namespaces[i])
		for _, raw := range tags {
			tag := gjson.ParseBytes(raw)
			stored := hostfile.StoredTag{Name: fullTagName(namespaces[i], tag.Get("name").Str), Config: []byte(tag.Get("config").Raw), Priority: int(tag.Get("priority").Int())}
			for _, child := range tag.Get("children.#.name").Array() {
				stored.Children = append(stored.Children, fullTagName(namespaces[i], child.Str))
			}
			all.Tags = append(all.Tags, stored)
		}
	}
	return all, err
}

type exportCommand struct {
	Format string `enum:"yaml,csv,json" default:"yaml" help:"yaml, an Ansible inventory with the tags' config; or csv or json, with only the hosts."`
	selection
	output
}

func (c exportCommand) Run(ctx context.Context) error {
	if c.JSON || c.Format == "json" {
		return listHostsCommand{c.selection, output{true}}.list(ctx, "name tags: tagNames config")
	}
	all, err := c.stored(ctx)
	if err == nil {
		_, err = os.Stdout.Write(map[string]func() []byte{"yaml": all.YAML, "csv": all.CSV}[c.Format]())
	}
	return err
}

type inventoryCommand struct {
	List bool   `xor:"what" help:"Print all groups, hosts and variables. That is the default."`
	Host string `xor:"what" placeholder:"NAME" help:"Print one host's own variables."`
	selection
	output
}

func (c inventoryCommand) Run(ctx context.Context) error {
	if c.Host != "" {
		host, err := record[ofHost]{Name: c.Host, remote: c.remote}.need(ctx, "config")
		if err == nil {
			_, err = fmt.Printf("%s\n", hostfile.ForAnsible([]byte(host.Get("config").Raw)))
		}
		return err
	}
	all, err := c.stored(ctx)
	if err == nil {
		_, err = os.Stdout.Write(append(all.Ansible(), '\n'))
	}
	return err
}
