package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph/client"
)

type tagCommands struct {
	List   listTagsCommand      `cmd:"" help:"Print the names of tags."`
	Get    getTagCommand        `cmd:"" help:"Print a tag as YAML."`
	Hosts  tagHostsCommand      `cmd:"" help:"Print the names of the hosts in a tag, including those in its child tags."`
	Add    addMembersCommand    `cmd:"" help:"Add hosts or child tags to a tag."`
	Remove removeMembersCommand `cmd:"" help:"Remove hosts or child tags from a tag."`
	recordCommands[tagRecord]
}

const tagFields = "namespace name version priority children { name } config"

// fullTagName returns a tag's name as the user writes it: NAME in the default namespace, and otherwise NAMESPACE/NAME.
func fullTagName(namespace, name string) string {
	tag := hosts.Tag{Namespace: namespace, Name: name}
	return tag.FullName()
}

func fetchTagNamespaces(ctx context.Context, to connector) ([]string, error) {
	return call[[]string](ctx, to, "{ tagNamespaces }", nil)
}

// fetchTags returns all tags of a namespace, with tagFields.
func fetchTags(ctx context.Context, to connector, namespace string) ([]json.RawMessage, error) {
	const query = `query ($namespace: String!, $first: Int!, $after: String) {
		tags(namespace: $namespace, first: $first, after: $after) { nodes { ` + tagFields + " } " + pageFields + ` }
	}`
	return fetchAll(ctx, to, query, client.Variables{"namespace": namespace}, noLimit)
}

type listTagsCommand struct {
	Namespaces []string `arg:"" optional:"" help:"List only the tags of these namespaces. Default: all. A tag outside the default namespace, \"tags\", is printed as NAMESPACE/NAME."`
	output
	remote
}

func (c listTagsCommand) Run(ctx context.Context) (err error) {
	if c.Namespaces == nil {
		c.Namespaces, err = fetchTagNamespaces(ctx, c.remote)
		if err != nil {
			return err
		}
	}

	all := []json.RawMessage{}
	for _, namespace := range c.Namespaces {
		tags, err := fetchTags(ctx, c.remote, namespace)
		if err != nil {
			return err
		}
		for _, tag := range tags {
			all = append(all, displayForm(tag))
		}
	}
	return c.printNames(all)
}

type getTagCommand struct{ recordTarget[tagRecord] }

func (c getTagCommand) Run(ctx context.Context) error {
	return c.printRecord(ctx, tagFields)
}

type tagHostsCommand struct{ recordTarget[tagRecord] }

func (c tagHostsCommand) Run(ctx context.Context) error {
	tag, err := c.findExisting(ctx, "namespace name")
	if err != nil {
		return err
	}

	// As in SQL, a quote inside quotes is escaped by doubling it.
	namespace := strings.ReplaceAll(tag.Get("namespace").Str, `"`, `""`)
	name := strings.ReplaceAll(tag.Get("name").Str, "'", "''")
	selection := hostSelection{Where: fmt.Sprintf(`tag."%s" = '%s'`, namespace, name), remote: c.remote}
	return listHostsCommand{selection, c.output}.Run(ctx)
}

// membersChange is embedded by the commands that add members to a tag or remove them.
type membersChange struct {
	recordChange[tagRecord]
	Members []string `arg:"" sep:"none" help:"The names of hosts. Write @NAME for a child tag, which must be in the same namespace."`
}

type addMembersCommand struct{ membersChange }

func (c addMembersCommand) Run(ctx context.Context) error {
	return c.update(ctx, func(tag *draft) error {
		for _, member := range c.Members {
			if child, isTag := strings.CutPrefix(member, "@"); isTag {
				tag.Children = withName(tag.Children, child)
			} else {
				tag.AddHosts = append(tag.AddHosts, member)
			}
		}
		return nil
	})
}

type removeMembersCommand struct{ membersChange }

func (c removeMembersCommand) Run(ctx context.Context) error {
	// Without this check, c.update would create the tag if it did not exist.
	if _, err := c.findExisting(ctx, "name"); err != nil {
		return err
	}
	return c.update(ctx, func(tag *draft) error {
		for _, member := range c.Members {
			if child, isTag := strings.CutPrefix(member, "@"); isTag {
				tag.Children = withoutName(tag.Children, child)
			} else {
				tag.RemoveHosts = append(tag.RemoveHosts, member)
			}
		}
		return nil
	})
}
