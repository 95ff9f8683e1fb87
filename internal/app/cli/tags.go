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
	Hosts  tagHostsCommand      `cmd:"" help:"Print the names of the hosts under a tag, at any depth."`
	Add    addMembersCommand    `cmd:"" help:"Put hosts or tags into a tag."`
	Remove removeMembersCommand `cmd:"" help:"Take hosts or tags out of a tag."`
	recordCommands[ofTag]
}

func fullTagName(namespace, name string) string {
	return (&hosts.Tag{Namespace: namespace, Name: name}).FullName()
}

const tagFields = "namespace name version priority children { name } config"

func tagsIn(ctx context.Context, to connector, namespace string) ([]json.RawMessage, error) {
	return askAll(ctx, to, `query ($namespace: String!, $first: Int!, $after: String) {
		tags(namespace: $namespace, first: $first, after: $after) { nodes { `+tagFields+" } "+pageFields+" } }", client.Variables{"namespace": namespace}, 0)
}

type listTagsCommand struct {
	Namespaces []string `arg:"" optional:"" help:"By default all. Outside tags, a name is NAMESPACE/NAME."`
	output
	remote
}

func (c listTagsCommand) Run(ctx context.Context) (err error) {
	if c.Namespaces == nil {
		c.Namespaces, err = ask[[]string](ctx, c.remote, "{ tagNamespaces }", nil)
	}
	all := []json.RawMessage{}
	for i := 0; i < len(c.Namespaces) && err == nil; i++ {
		var tags []json.RawMessage
		tags, err = tagsIn(ctx, c.remote, c.Namespaces[i])
		for _, tag := range tags {
			all = append(all, plainRecord(tag))
		}
	}
	if err != nil {
		return err
	}
	return c.printNames(all, "name")
}

type getTagCommand struct{ record[ofTag] }

func (c getTagCommand) Run(ctx context.Context) error { return c.show(ctx, tagFields) }

type tagHostsCommand struct{ record[ofTag] }

func (c tagHostsCommand) Run(ctx context.Context) error {
	tag, err := c.need(ctx, "namespace name")
	if err != nil {
		return err
	}
	where := fmt.Sprintf(`tag."%s" = '%s'`, strings.ReplaceAll(tag.Get("namespace").Str, `"`, `""`), strings.ReplaceAll(tag.Get("name").Str, "'", "''"))
	return listHostsCommand{selection{Where: where, remote: c.remote}, c.output}.Run(ctx)
}

type addMembersCommand struct {
	change[ofTag]
	Members []string `arg:"" sep:"none" help:"Hosts, and tags of its namespace as @NAME."`
}

func (c addMembersCommand) Run(ctx context.Context) error { return c.move(ctx, true) }

type removeMembersCommand struct{ addMembersCommand }

func (c removeMembersCommand) Run(ctx context.Context) error {
	if _, err := c.need(ctx, "name"); err != nil {
		return err
	}
	return c.move(ctx, false)
}

func (c addMembersCommand) move(ctx context.Context, in bool) error {
	return c.update(ctx, func(d *draft) error {
		for _, member := range c.Members {
			if child, isTag := strings.CutPrefix(member, "@"); isTag {
				d.Children = withOrWithout(d.Children, child, in)
			} else if in {
				d.AddHosts = append(d.AddHosts, member)
			} else {
				d.RemoveHosts = append(d.RemoveHosts, member)
			}
		}
		return nil
	})
}
