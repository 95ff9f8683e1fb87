package resolvers

import (
	"context"
	"encoding/json"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/encoding/where"
)

func (query) Host(ctx context.Context, name string) (*graph.Host, error) {
	record, err := readInventory(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) (*hosts.Host, error) {
		return inv.Host(name), nil
	})
	return hostResult(record, err)
}

func (r query) Hosts(
	ctx context.Context, filter *where.Input, words *string, first int32, after *string,
) (*graph.HostConnection, error) {
	cursor, err := session(ctx).Authorize(ctx, hosts.ReadHosts())
	if err != nil {
		return nil, err
	}

	condition, err := filter.FilterAt(queryMoment(ctx))
	if err != nil {
		return nil, err
	}
	q, err := hosts.Where(condition)
	if err != nil {
		return nil, err
	}
	if text := orZero(words); strings.TrimSpace(text) != "" {
		hits, err := r.HostIndex.Search(ctx, cursor, text)
		if err != nil {
			return nil, err
		}
		q = q.Among(hits, text)
	}

	page, err := readInventory(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) (hostPage, error) {
		return readHostPage(ctx, inv, q, first, orZero(after))
	})
	if err != nil {
		return nil, err
	}
	return wrapHostPages([]hostPage{page})[0], nil
}

func (r entity) findHosts(ctx context.Context, keys []*graph.HostRepresentation) ([]*graph.Host, error) {
	find := func(inv *hosts.Inventory, key *graph.HostRepresentation) (*hosts.Host, error) {
		if key.MatchedKey == graph.HostMatchedKeyName {
			return inv.Host(orZero(key.Name)), nil
		}
		return inv.HostByID(parseID(orZero(key.PublicID))), nil
	}
	return batch.All(ctx, keys, inventoryFetch(r.root, hostsScope, find, wrapHosts))
}

func (r hostConnection) TotalCount(ctx context.Context, connection *graph.HostConnection) (int64, error) {
	count := func(inv *hosts.Inventory, q hosts.Query) (int64, error) {
		n, err := inv.Count(ctx, q)
		return int64(n), err
	}
	fetch := inventoryFetch(r.root, hostsScope, count, unchanged)
	return batch.Load(ctx, connection.Cohort, relation{field: "totalCount"}, fetch)
}

func (r host) EffectiveConfig(ctx context.Context, h *graph.Host) (json.RawMessage, error) {
	fetch := inventoryFetch(r.root, hostsScope, (*hosts.Inventory).EffectiveConfig, unchanged)
	return batch.Load(ctx, h.Cohort, relation{field: "effectiveConfig"}, fetch)
}

func (r host) Tags(ctx context.Context, h *graph.Host) ([]*graph.Tag, error) {
	fetch := inventoryFetch(r.root, hostsScope, withNilError((*hosts.Inventory).Tags), wrapTagLists)
	return batch.Load(ctx, h.Cohort, relation{field: "tags"}, fetch)
}

func (r host) DirectTags(ctx context.Context, h *graph.Host) ([]*graph.Tag, error) {
	fetch := inventoryFetch(r.root, hostsScope, withNilError((*hosts.Inventory).DirectTags), wrapTagLists)
	return batch.Load(ctx, h.Cohort, relation{field: "directTags"}, fetch)
}

func (r host) TagNames(ctx context.Context, h *graph.Host) ([]string, error) {
	fetch := inventoryFetch(r.root, hostsScope, withNilError((*hosts.Inventory).TagNames), unchanged)
	return batch.Load(ctx, h.Cohort, relation{field: "tagNames"}, fetch)
}

func (r host) ConfigSources(ctx context.Context, h *graph.Host) ([]*hosts.Source, error) {
	fetch := inventoryFetch(r.root, hostsScope, (*hosts.Inventory).Sources, unchanged)
	return batch.Load(ctx, h.Cohort, relation{field: "configSources"}, fetch)
}

// hostEdit returns the fields that every command on a single host has.
func hostEdit(name string, ifVersion *int64, message *string) hosts.HostEdit {
	return hosts.HostEdit{Name: name, Edit: hosts.Edit{IfVersion: ifVersion, Message: orZero(message)}}
}

func toPutHost(in graph.HostInput) hosts.PutHost {
	return hosts.PutHost{HostEdit: hostEdit(in.Name, in.IfVersion, in.Message), Config: in.Config, Tags: in.Tags}
}

func (mutation) PutHost(ctx context.Context, in graph.HostInput) (*graph.Host, error) {
	return hostResult(cluster.Write(ctx, session(ctx), toPutHost(in)))
}

func (mutation) PatchHost(
	ctx context.Context, name string, in graph.ConfigPatch, ifVersion *int64, message *string,
) (*graph.Host, error) {
	patch, err := toPatch(in)
	if err != nil {
		return nil, err
	}
	command := hosts.PatchHost{HostEdit: hostEdit(name, ifVersion, message), Patch: patch}
	return hostResult(cluster.Write(ctx, session(ctx), command))
}

// toPatch converts a patch. In a hosts.Patch a nil Value removes the key, so an explicit null becomes JSON's null.
func toPatch(in graph.ConfigPatch) (hosts.Patch, error) {
	patch := hosts.Patch{Path: in.Path, Value: in.Value.Value()}
	if in.Value.IsSet() && !in.Remove && patch.Value == nil {
		patch.Value = json.RawMessage("null")
	}
	hasValue := patch.Value != nil
	if hasValue == in.Remove {
		return patch, fault.New(fault.BadInput, "a patch needs either a value or remove: true")
	}
	return patch, nil
}

func (mutation) RenameHost(
	ctx context.Context, name, to string, ifVersion *int64, message *string,
) (*graph.Host, error) {
	command := hosts.RenameHost{HostEdit: hostEdit(name, ifVersion, message), To: to}
	return hostResult(cluster.Write(ctx, session(ctx), command))
}

func (mutation) RollbackHost(
	ctx context.Context, name string, version int64, ifVersion *int64, message *string,
) (*graph.Host, error) {
	command := hosts.RollbackHost{HostEdit: hostEdit(name, ifVersion, message), Version: version}
	return hostResult(cluster.Write(ctx, session(ctx), command))
}

func (mutation) DeleteHost(ctx context.Context, name string, ifVersion *int64, message *string) (bool, error) {
	return cluster.Write(ctx, session(ctx), hosts.DeleteHost{HostEdit: hostEdit(name, ifVersion, message)})
}

func (mutation) ImportHosts(ctx context.Context, in graph.HostImportInput) (*hosts.ImportResult, error) {
	command := hosts.Import{
		Existing: in.Existing,
		Message:  orZero(in.Message),
		Hosts: mapSlice(in.Hosts, func(h *graph.ImportedHost) hosts.ImportItem {
			return hosts.ImportItem{Name: h.Name, Config: h.Config, Tags: h.Tags}
		}),
		Tags: mapSlice(in.Tags, func(t *graph.ImportedTag) hosts.ImportItem {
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
