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
	return oneTag(read(ctx, hosts.ReadTags(namespace), func(inv *hosts.Inventory) (*hosts.Tag, error) { return inv.Tag(namespace, name), nil }))
}

func (query) Tags(ctx context.Context, namespace string, first int32, after *string) (*graph.TagConnection, error) {
	return read(ctx, hosts.ReadTags(namespace), func(inv *hosts.Inventory) (*graph.TagConnection, error) {
		page, err := inv.TagsIn(namespace, int(first), value(after))
		return &graph.TagConnection{Nodes: wrapTags(page.Items), PageInfo: pageInfo(page, value(after))}, err
	})
}

func (query) TagNamespaces(ctx context.Context) ([]string, error) {
	return read(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) ([]string, error) { return inv.Namespaces(), nil })
}

func (r entity) findTag(ctx context.Context, reps []*graph.TagRepresentation) ([]*graph.Tag, error) {
	need := func(rep *graph.TagRepresentation) access.Scope { return hosts.ReadTags(value(rep.Namespace)) }
	return batch.All(ctx, reps, fromInventory(r.root, need, func(inv *hosts.Inventory, rep *graph.TagRepresentation) (*hosts.Tag, error) {
		return inv.Tag(value(rep.Namespace), value(rep.Name)), nil
	}, wrapTags))
}

func (r tag) Hosts(ctx context.Context, t *graph.Tag, first int32, after *string) (*graph.HostConnection, error) {
	return batch.Load(ctx, t.Cohort, relation{field: "hosts", first: first, after: value(after)},
		fromInventory(r.root, needHosts, func(inv *hosts.Inventory, t *hosts.Tag) (hostPage, error) {
			return readPage(ctx, inv, hosts.Under(t), first, value(after))
		}, wrapPages))
}

func (r tag) Children(ctx context.Context, t *graph.Tag) ([]*graph.Tag, error) {
	return batch.Load(ctx, t.Cohort, relation{field: "children"}, fromInventory(r.root, needTag, sure((*hosts.Inventory).Children), wrapTagLists))
}

func (r tag) Parents(ctx context.Context, t *graph.Tag) ([]*graph.Tag, error) {
	return batch.Load(ctx, t.Cohort, relation{field: "parents"}, fromInventory(r.root, needTag, sure((*hosts.Inventory).Parents), wrapTagLists))
}

func tagEdit(namespace, name string, ifVersion *int64, message *string) hosts.TagEdit {
	return hosts.TagEdit{Namespace: namespace, Name: name, Edit: hosts.Edit{IfVersion: ifVersion, Message: value(message)}}
}

func toPutTag(in graph.TagInput) hosts.PutTag {
	return hosts.PutTag{
		TagEdit: tagEdit(in.Namespace, in.Name, in.IfVersion, in.Message),
		Config:  in.Config, Priority: in.Priority, Children: in.Children,
		Hosts: in.Hosts, AddHosts: in.AddHosts, RemoveHosts: in.RemoveHosts,
	}
}

func (mutation) PutTag(ctx context.Context, in graph.TagInput) (*graph.Tag, error) {
	return oneTag(cluster.Write(ctx, session(ctx), toPutTag(in)))
}

func (mutation) PatchTag(ctx context.Context, namespace, name string, patch graph.ConfigPatch, ifVersion *int64, message *string) (*graph.Tag, error) {
	change, err := toPatch(patch)
	if err != nil {
		return nil, err
	}
	return oneTag(cluster.Write(ctx, session(ctx), hosts.PatchTag{TagEdit: tagEdit(namespace, name, ifVersion, message), Patch: change}))
}

func (mutation) RenameTag(ctx context.Context, namespace, name, to string, ifVersion *int64, message *string) (*graph.Tag, error) {
	return oneTag(cluster.Write(ctx, session(ctx), hosts.RenameTag{TagEdit: tagEdit(namespace, name, ifVersion, message), To: to}))
}

func (mutation) RollbackTag(ctx context.Context, namespace, name string, version int64, ifVersion *int64, message *string) (*graph.Tag, error) {
	return oneTag(cluster.Write(ctx, session(ctx), hosts.RollbackTag{TagEdit: tagEdit(namespace, name, ifVersion, message), Version: version}))
}

func (mutation) DeleteTag(ctx context.Context, namespace, name string, ifVersion *int64, message *string) (bool, error) {
	return cluster.Write(ctx, session(ctx), hosts.DeleteTag{TagEdit: tagEdit(namespace, name, ifVersion, message)})
}
