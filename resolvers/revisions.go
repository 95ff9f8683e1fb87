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

// span is the part of a history that the arguments first and before ask for.
func span(first int32, before *int64) relation {
	part := relation{field: "revisions", first: first, before: math.MaxInt64}
	if before != nil {
		part.before = *before
	}
	return part
}

func readRevisions(inv *hosts.Inventory, trail hosts.Trail, part relation) ([]*graph.Revision, error) {
	revisions, err := inv.Revisions(trail.Before(part.before), int(part.first))
	return each(revisions, wrapRevision), err
}

func wrapRevision(r *hosts.Revision) *graph.Revision {
	if r == nil {
		return nil
	}
	return &graph.Revision{
		Version: r.Version, At: time.UnixMilli(r.UnixMilli), Author: r.Author, Message: optional(r.Message),
		Op: r.Op, Name: r.Name, Config: r.Config, Tags: r.TagNames(), Priority: r.Priority,
	}
}

func (r host) Revisions(ctx context.Context, h *graph.Host, first int32, before *int64) ([]*graph.Revision, error) {
	part := span(first, before)
	return batch.Load(ctx, h.Cohort, part, fromInventory(r.root, needHosts, func(inv *hosts.Inventory, h *hosts.Host) ([]*graph.Revision, error) {
		return readRevisions(inv, h.Trail(), part)
	}, asIs))
}

func (r tag) Revisions(ctx context.Context, t *graph.Tag, first int32, before *int64) ([]*graph.Revision, error) {
	part := span(first, before)
	return batch.Load(ctx, t.Cohort, part, fromInventory(r.root, needTag, func(inv *hosts.Inventory, t *hosts.Tag) ([]*graph.Revision, error) {
		return readRevisions(inv, t.Trail(), part)
	}, asIs))
}

func (query) HostRevisions(ctx context.Context, name, id *string, first int32, before *int64) ([]*graph.Revision, error) {
	return read(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) ([]*graph.Revision, error) {
		switch {
		case (name == nil) == (id == nil):
			return nil, fault.New(fault.BadInput, "give either name or id")
		case name != nil:
			return readRevisions(inv, inv.HostTrail(*name), span(first, before))
		}
		return readRevisions(inv, inv.HostTrailByID(parseID(*id)), span(first, before))
	})
}

func (query) HostRevision(ctx context.Context, name string, version int64) (*graph.Revision, error) {
	return read(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) (*graph.Revision, error) {
		return wrapRevision(inv.Revision(inv.HostTrail(name), version)), nil
	})
}

func (query) TagRevisions(ctx context.Context, namespace, name string, first int32, before *int64) ([]*graph.Revision, error) {
	return read(ctx, hosts.ReadTags(namespace), func(inv *hosts.Inventory) ([]*graph.Revision, error) {
		return readRevisions(inv, inv.TagTrail(namespace, name), span(first, before))
	})
}

func (query) DeletedHosts(ctx context.Context, first int32, after *string) ([]*graph.DeletedHost, error) {
	return read(ctx, hosts.ReadHosts(), func(inv *hosts.Inventory) ([]*graph.DeletedHost, error) {
		deleted, err := inv.DeletedHosts(int(first), value(after))
		return each(deleted, func(h hosts.DeletedHost) *graph.DeletedHost {
			return &graph.DeletedHost{ID: strconv.FormatUint(h.ID, 10), Name: h.Name, Version: h.Version, Cursor: h.Cursor}
		}), err
	})
}
