package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

func (query) Tag(ctx context.Context, namespace, name string) (*graph.Tag, error) {
	record, err := readInventory(ctx, hosts.ReadTags(namespace), func(inv *hosts.Inventory) (*hosts.Tag, error) {
		return inv.Tag(namespace, name), nil
	})
	return tagResult(record, err)
}

func (query) Tags(ctx context.Context, namespace string, first int32, after *string) (*graph.TagConnection, error) {
	return readInventory(ctx, hosts.ReadTags(namespace), func(inv *hosts.Inventory) (*graph.TagConnection, error) {
		page, err := inv.TagsIn(namespace, int(first), orZero(after))
		return &graph.TagConnection{Nodes: wrapTags(page.Items), PageInfo: pageInfo(page, orZero(after))}, err
	})
}

func (query) TagNamespaces(ctx context.Context) ([]string, error) {
	return readInventory(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) ([]string, error) {
		return inv.Namespaces(), nil
	})
}

func (r entity) findTags(ctx context.Context, keys []*graph.TagRepresentation) ([]*graph.Tag, error) {
	need := func(key *graph.TagRepresentation) access.Scope { return hosts.ReadTags(orZero(key.Namespace)) }
	find := func(inv *hosts.Inventory, key *graph.TagRepresentation) (*hosts.Tag, error) {
		return inv.Tag(orZero(key.Namespace), orZero(key.Name)), nil
	}
	return batch.All(ctx, keys, inventoryFetch(r.root, need, find, wrapTags))
}

func (r tag) Hosts(ctx context.Context, t *graph.Tag, first int32, after *string) (*graph.HostConnection, error) {
	read := func(inv *hosts.Inventory, t *hosts.Tag) (hostPage, error) {
		return readHostPage(ctx, inv, hosts.Under(t), first, orZero(after))
	}
	fetch := inventoryFetch(r.root, hostsScope, read, wrapHostPages)
	return batch.Load(ctx, t.Cohort, relation{field: "hosts", first: first, after: orZero(after)}, fetch)
}

func (r tag) Children(ctx context.Context, t *graph.Tag) ([]*graph.Tag, error) {
	fetch := inventoryFetch(r.root, tagScope, withNilError((*hosts.Inventory).Children), wrapTagLists)
	return batch.Load(ctx, t.Cohort, relation{field: "children"}, fetch)
}

func (r tag) Parents(ctx context.Context, t *graph.Tag) ([]*graph.Tag, error) {
	fetch := inventoryFetch(r.root, tagScope, withNilError((*hosts.Inventory).Parents), wrapTagLists)
	return batch.Load(ctx, t.Cohort, relation{field: "parents"}, fetch)
}

// tagEdit returns the fields that every command on a single tag has.
func tagEdit(namespace, name string, ifVersion *int64, message *string) hosts.TagEdit {
	edit := hosts.Edit{IfVersion: ifVersion, Message: orZero(message)}
	return hosts.TagEdit{Namespace: namespace, Name: name, Edit: edit}
}

func toPutTag(in graph.TagInput) hosts.PutTag {
	return hosts.PutTag{
		TagEdit:     tagEdit(in.Namespace, in.Name, in.IfVersion, in.Message),
		Config:      in.Config,
		Priority:    in.Priority,
		Children:    in.Children,
		Hosts:       in.Hosts,
		AddHosts:    in.AddHosts,
		RemoveHosts: in.RemoveHosts,
	}
}

func (mutation) PutTag(ctx context.Context, in graph.TagInput) (*graph.Tag, error) {
	return tagResult(cluster.Write(ctx, session(ctx), toPutTag(in)))
}

func (mutation) PatchTag(
	ctx context.Context, namespace, name string, in graph.ConfigPatch, ifVersion *int64, message *string,
) (*graph.Tag, error) {
	patch, err := toPatch(in)
	if err != nil {
		return nil, err
	}
	command := hosts.PatchTag{TagEdit: tagEdit(namespace, name, ifVersion, message), Patch: patch}
	return tagResult(cluster.Write(ctx, session(ctx), command))
}

func (mutation) RenameTag(
	ctx context.Context, namespace, name, to string, ifVersion *int64, message *string,
) (*graph.Tag, error) {
	command := hosts.RenameTag{TagEdit: tagEdit(namespace, name, ifVersion, message), To: to}
	return tagResult(cluster.Write(ctx, session(ctx), command))
}

func (mutation) RollbackTag(
	ctx context.Context, namespace, name string, version int64, ifVersion *int64, message *string,
) (*graph.Tag, error) {
	command := hosts.RollbackTag{TagEdit: tagEdit(namespace, name, ifVersion, message), Version: version}
	return tagResult(cluster.Write(ctx, session(ctx), command))
}

func (mutation) DeleteTag(
	ctx context.Context, namespace, name string, ifVersion *int64, message *string,
) (bool, error) {
	return cluster.Write(ctx, session(ctx), hosts.DeleteTag{TagEdit: tagEdit(namespace, name, ifVersion, message)})
}
