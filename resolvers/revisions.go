package resolvers

import (
	"context"
	"math"
	"strconv"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

// revisionRange converts the arguments "first" and "before", which select a part of a record's history.
func revisionRange(first int32, before *int64) relation {
	part := relation{field: "revisions", first: first, before: math.MaxInt64}
	if before != nil {
		part.before = *before
	}
	return part
}

func readRevisions(inv *hosts.Inventory, history hosts.History, part relation) ([]*graph.Revision, error) {
	revisions, err := inv.Revisions(history.Before(part.before), int(part.first))
	return mapSlice(revisions, wrapRevision), err
}

func wrapRevision(revision *hosts.Revision) *graph.Revision {
	if revision == nil {
		return nil
	}
	return &graph.Revision{
		Version:  revision.Version,
		At:       time.UnixMilli(revision.UnixMilli),
		Author:   revision.Author,
		Message:  nilIfZero(revision.Message),
		Op:       revision.Op,
		Name:     revision.Name,
		Config:   revision.Config,
		Tags:     revision.TagNames(),
		Priority: revision.Priority,
	}
}

func (r host) Revisions(ctx context.Context, h *graph.Host, first int32, before *int64) ([]*graph.Revision, error) {
	part := revisionRange(first, before)
	read := func(inv *hosts.Inventory, h *hosts.Host) ([]*graph.Revision, error) {
		return readRevisions(inv, h.History(), part)
	}
	return batch.Load(ctx, h.Cohort, part, inventoryFetch(r.root, hostsScope, read, unchanged))
}

func (r tag) Revisions(ctx context.Context, t *graph.Tag, first int32, before *int64) ([]*graph.Revision, error) {
	part := revisionRange(first, before)
	read := func(inv *hosts.Inventory, t *hosts.Tag) ([]*graph.Revision, error) {
		return readRevisions(inv, t.History(), part)
	}
	return batch.Load(ctx, t.Cohort, part, inventoryFetch(r.root, tagScope, read, unchanged))
}

func (query) HostRevisions(
	ctx context.Context, name, id *string, first int32, before *int64,
) ([]*graph.Revision, error) {
	return readInventory(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) ([]*graph.Revision, error) {
		if (name == nil) == (id == nil) {
			return nil, fault.New(fault.BadInput, "give either name or id")
		}
		if name != nil {
			return readRevisions(inv, inv.HostHistory(*name), revisionRange(first, before))
		}
		return readRevisions(inv, inv.HostHistoryByID(parseID(*id)), revisionRange(first, before))
	})
}

func (query) HostRevision(ctx context.Context, name string, version int64) (*graph.Revision, error) {
	return readInventory(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) (*graph.Revision, error) {
		return wrapRevision(inv.Revision(inv.HostHistory(name), version)), nil
	})
}

func (query) TagRevisions(
	ctx context.Context, namespace, name string, first int32, before *int64,
) ([]*graph.Revision, error) {
	return readInventory(ctx, hosts.ReadTags(namespace), func(inv *hosts.Inventory) ([]*graph.Revision, error) {
		return readRevisions(inv, inv.TagHistory(namespace, name), revisionRange(first, before))
	})
}

func (query) DeletedHosts(ctx context.Context, first int32, after *string) ([]*graph.DeletedHost, error) {
	return readInventory(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) ([]*graph.DeletedHost, error) {
		deleted, err := inv.DeletedHosts(int(first), orZero(after))
		return mapSlice(deleted, wrapDeletedHost), err
	})
}

func wrapDeletedHost(h hosts.DeletedHost) *graph.DeletedHost {
	return &graph.DeletedHost{ID: strconv.FormatUint(h.ID, 10), Name: h.Name, Version: h.Version, Cursor: h.Cursor}
}
