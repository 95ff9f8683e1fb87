package resolvers

import (
	"context"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

func (query) Host(ctx context.Context, name string) (*graph.Host, error) {
	return oneHost(read(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) (*hosts.Host, error) { return inv.Host(name), nil }))
}

func (r query) Hosts(ctx context.Context, where *fql.Input, search *string, first int32, after *string) (*graph.HostConnection, error) {
	cursor, err := session(ctx).Authorize(ctx, hosts.ReadHosts())
	if err != nil {
		return nil, err
	}
	f, err := where.FilterAt(present(ctx))
	if err != nil {
		return nil, err
	}
	q, err := hosts.Where(f)
	if err != nil {
		return nil, err
	}
	if text := value(search); strings.TrimSpace(text) != "" {
		hits, err := r.HostIndex.Search(ctx, cursor, text)
		if err != nil {
			return nil, err
		}
		q = q.Among(hits, text)
	}
	page, err := read(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) (hostPage, error) { return readPage(ctx, inv, q, first, value(after)) })
	return wrapPages([]hostPage{page})[0], err
}

func (r entity) findHost(ctx context.Context, reps []*graph.HostRepresentation) ([]*graph.Host, error) {
	return batch.All(ctx, reps, fromInventory(r.root, needHosts, func(inv *hosts.Inventory, rep *graph.HostRepresentation) (*hosts.Host, error) {
		if rep.MatchedKey == graph.HostMatchedKeyName {
			return inv.Host(value(rep.Name)), nil
		}
		return inv.HostByID(parseID(value(rep.PublicID))), nil
	}, wrapHosts))
}

// parseID returns 0, which no record has, for text that is no id.
func parseID(text string) uint64 {
	id, _ := strconv.ParseUint(text, 10, 64)
	return id
}

func (r hostConnection) TotalCount(ctx context.Context, c *graph.HostConnection) (int64, error) {
	return batch.Load(ctx, c.Cohort, relation{field: "totalCount"}, fromInventory(r.root, needHosts, func(inv *hosts.Inventory, q hosts.Query) (int64, error) {
		count, err := inv.Count(ctx, q)
		return int64(count), err
	}, asIs))
}

func (r host) EffectiveConfig(ctx context.Context, h *graph.Host) (json.RawMessage, error) {
	return batch.Load(ctx, h.Cohort, relation{field: "effectiveConfig"}, fromInventory(r.root, needHosts, (*hosts.Inventory).EffectiveConfig, asIs))
}

func (r host) Tags(ctx context.Context, h *graph.Host) ([]*graph.Tag, error) {
	return batch.Load(ctx, h.Cohort, relation{field: "tags"}, fromInventory(r.root, needHosts, sure((*hosts.Inventory).Tags), wrapTagLists))
}

func (r host) DirectTags(ctx context.Context, h *graph.Host) ([]*graph.Tag, error) {
	return batch.Load(ctx, h.Cohort, relation{field: "directTags"}, fromInventory(r.root, needHosts, sure((*hosts.Inventory).DirectTags), wrapTagLists))
}

func (r host) TagNames(ctx context.Context, h *graph.Host) ([]string, error) {
	return batch.Load(ctx, h.Cohort, relation{field: "tagNames"}, fromInventory(r.root, needHosts, sure((*hosts.Inventory).TagNames), asIs))
}

func (r host) ConfigSources(ctx context.Context, h *graph.Host) ([]*hosts.Source, error) {
	return batch.Load(ctx, h.Cohort, relation{field: "configSources"}, fromInventory(r.root, needHosts, (*hosts.Inventory).Sources, asIs))
}

func hostEdit(name string, ifVersion *int64, message *string) hosts.HostEdit {
	return hosts.HostEdit{Name: name, Edit: hosts.Edit{IfVersion: ifVersion, Message: value(message)}}
}

func toPutHost(in graph.HostInput) hosts.PutHost {
	return hosts.PutHost{HostEdit: hostEdit(in.Name, in.IfVersion, in.Message), Config: in.Config, Tags: in.Tags}
}

func (mutation) PutHost(ctx context.Context, in graph.HostInput) (*graph.Host, error) {
	return oneHost(cluster.Write(ctx, session(ctx), toPutHost(in)))
}

func (mutation) PatchHost(ctx context.Context, name string, patch graph.ConfigPatch, ifVersion *int64, message *string) (*graph.Host, error) {
	change, err := toPatch(patch)
	if err != nil {
		return nil, err
	}
	return oneHost(cluster.Write(ctx, session(ctx), hosts.PatchHost{HostEdit: hostEdit(name, ifVersion, message), Patch: change}))
}

func toPatch(in graph.ConfigPatch) (hosts.Patch, error) {
	patch := hosts.Patch{Path: in.Path, Value: in.Value.Value()}
	if in.Value.IsSet() && !in.Remove && patch.Value == nil {
		patch.Value = json.RawMessage("null")
	}
	if in.Remove != (patch.Value == nil) {
		return patch, fault.New(fault.BadInput, "a patch needs either a value or remove: true")
	}
	return patch, nil
}

func (mutation) RenameHost(ctx context.Context, name, to string, ifVersion *int64, message *string) (*graph.Host, error) {
	return oneHost(cluster.Write(ctx, session(ctx), hosts.RenameHost{HostEdit: hostEdit(name, ifVersion, message), To: to}))
}

func (mutation) RollbackHost(ctx context.Context, name string, version int64, ifVersion *int64, message *string) (*graph.Host, error) {
	return oneHost(cluster.Write(ctx, session(ctx), hosts.RollbackHost{HostEdit: hostEdit(name, ifVersion, message), Version: version}))
}

func (mutation) DeleteHost(ctx context.Context, name string, ifVersion *int64, message *string) (bool, error) {
	return cluster.Write(ctx, session(ctx), hosts.DeleteHost{HostEdit: hostEdit(name, ifVersion, message)})
}

func (mutation) ImportHosts(ctx context.Context, in graph.HostImportInput) (*hosts.ImportResult, error) {
	command := hosts.Import{
		Existing: in.Existing, Message: value(in.Message),
		Hosts: each(in.Hosts, func(h *graph.ImportedHost) hosts.ImportItem {
			return hosts.ImportItem{Name: h.Name, Config: h.Config, Tags: h.Tags}
		}),
		Tags: each(in.Tags, func(t *graph.ImportedTag) hosts.ImportItem {
			return hosts.ImportItem{Name: t.Name, Config: t.Config, Tags: t.Children, Priority: t.Priority}
		}),
	}
	run := cluster.Write[hosts.ImportResult]
	if in.DryRun {
		run = cluster.Rehearse[hosts.ImportResult]
	}
	result, err := run(ctx, session(ctx), command)
	return &result, err
}
