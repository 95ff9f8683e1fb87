package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/files/hostfile"
)

// fetchInventory returns the selected hosts and all tags. It reads the tags after the hosts, so the result includes
// every tag of those hosts, unless the tag is deleted between the two reads.
func (s hostSelection) fetchInventory(ctx context.Context) (inventory hostfile.Stored, err error) {
	inventory.Hosts, err = fetchHosts[hostfile.StoredHost](ctx, s, "name config tagNames")
	if err != nil {
		return inventory, err
	}

	namespaces, err := fetchTagNamespaces(ctx, s.remote)
	if err != nil {
		return inventory, err
	}
	for _, namespace := range namespaces {
		tags, err := fetchTags(ctx, s.remote, namespace)
		if err != nil {
			return inventory, err
		}
		for _, tag := range tags {
			inventory.Tags = append(inventory.Tags, storedTag(namespace, gjson.ParseBytes(tag)))
		}
	}
	return inventory, nil
}

// storedTag converts a tag that was fetched with tagFields into the form that hostfile exports.
func storedTag(namespace string, tag gjson.Result) hostfile.StoredTag {
	stored := hostfile.StoredTag{
		Name:     fullTagName(namespace, tag.Get("name").Str),
		Config:   []byte(tag.Get("config").Raw),
		Priority: int(tag.Get("priority").Int()),
	}
	for _, child := range tag.Get("children.#.name").Array() {
		stored.Children = append(stored.Children, fullTagName(namespace, child.Str))
	}
	return stored
}

type exportCommand struct {
	Format string `enum:"yaml,csv,json" default:"yaml" help:"The format. yaml is an Ansible inventory that includes the tags' config. csv and json hold only the hosts."`
	hostSelection
	output
}

func (c exportCommand) Run(ctx context.Context) error {
	if c.JSON || c.Format == "json" {
		found, err := fetchHosts[json.RawMessage](ctx, c.hostSelection, "name tags: tagNames config")
		if err != nil {
			return err
		}
		return printJSON(found)
	}

	inventory, err := c.fetchInventory(ctx)
	if err != nil {
		return err
	}
	if c.Format == "csv" {
		_, err = os.Stdout.Write(inventory.CSV())
		return err
	}
	_, err = os.Stdout.Write(inventory.YAML())
	return err
}

type inventoryCommand struct {
	List bool   `xor:"what" help:"Print all groups, hosts and variables. This is the default."`
	Host string `xor:"what" placeholder:"NAME" help:"Print only this host's own variables."`
	hostSelection
	output
}

func (c inventoryCommand) Run(ctx context.Context) error {
	if c.Host != "" {
		return c.printHostVariables(ctx)
	}
	inventory, err := c.fetchInventory(ctx)
	if err != nil {
		return err
	}
	_, err = fmt.Printf("%s\n", inventory.Ansible())
	return err
}

func (c inventoryCommand) printHostVariables(ctx context.Context) error {
	target := recordTarget[hostRecord]{Name: c.Host, remote: c.remote}
	host, err := target.findExisting(ctx, "config")
	if err != nil {
		return err
	}
	config := []byte(host.Get("config").Raw)
	_, err = fmt.Printf("%s\n", hostfile.ForAnsible(config))
	return err
}
