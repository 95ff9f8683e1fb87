package resolvers

import (
	"context"
	"slices"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

// readInventory is cluster.Read for the inventory of hosts and tags.
func readInventory[V any](ctx context.Context, need access.Scope, read func(*hosts.Inventory) (V, error)) (V, error) {
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) (V, error) {
		return read(hosts.Read(state))
	})
}

// inventoryFetch returns a dataloader's fetch function. That function calls read for each record of a batch, all in
// one view of the inventory. It fails unless the session's caller holds the scope that need returns for each record.
// wrap gets all results at once, so that it can make them the next batch group.
func inventoryFetch[T, R, V any](
	r *root, need func(T) access.Scope, read func(*hosts.Inventory, T) (R, error), wrap func([]R) []V,
) batch.Fetch[T, V] {
	return func(ctx context.Context, records []T) ([]V, error) {
		r.Batches.Inc()
		// The read checks the first scope, and usually there is no other.
		scopes := slices.Compact(mapSlice(records, need))
		if err := authorizeAll(ctx, scopes[1:]); err != nil {
			return nil, err
		}

		results, err := readInventory(ctx, scopes[0], func(inv *hosts.Inventory) ([]R, error) {
			return tryMapSlice(records, func(record T) (R, error) { return read(inv, record) })
		})
		if err != nil {
			return nil, err
		}
		return wrap(results), nil
	}
}

// withNilError gives a read that cannot fail the signature that inventoryFetch expects.
func withNilError[T, R any](read func(*hosts.Inventory, T) R) func(*hosts.Inventory, T) (R, error) {
	return func(inv *hosts.Inventory, record T) (R, error) { return read(inv, record), nil }
}

// hostsScope returns the scope for reading hosts, which is the same for every record.
func hostsScope[T any](T) access.Scope { return hosts.ReadHosts() }

// tagScope returns the scope for reading the tags in a tag's namespace.
func tagScope(t *hosts.Tag) access.Scope { return hosts.ReadTags(t.Namespace) }

func wrapHosts(records []*hosts.Host) []*graph.Host {
	return wrapAsGroup(records, func(h *hosts.Host, member batch.Member[*hosts.Host]) *graph.Host {
		return &graph.Host{Host: h, Cohort: member}
	})
}

func wrapTags(records []*hosts.Tag) []*graph.Tag {
	return wrapAsGroup(records, func(t *hosts.Tag, member batch.Member[*hosts.Tag]) *graph.Tag {
		return &graph.Tag{Tag: t, Cohort: member}
	})
}

func wrapTagLists(lists [][]*hosts.Tag) [][]*graph.Tag { return wrapLists(lists, wrapTags) }

// hostResult wraps the result of a read or write that returns one host.
func hostResult(record *hosts.Host, err error) (*graph.Host, error) {
	return wrapHosts([]*hosts.Host{record})[0], err
}

// tagResult wraps the result of a read or write that returns one tag.
func tagResult(record *hosts.Tag, err error) (*graph.Tag, error) {
	return wrapTags([]*hosts.Tag{record})[0], err
}

// hostPage is a page of hosts, with the query and the cursor that it was requested with.
type hostPage struct {
	paging.Page[*hosts.Host]
	query hosts.Query
	after string
}

func readHostPage(
	ctx context.Context, inv *hosts.Inventory, q hosts.Query, first int32, after string,
) (hostPage, error) {
	page, err := inv.Hosts(ctx, q, int(first), after)
	return hostPage{Page: page, query: q, after: after}, err
}

// wrapHostPages makes one batch group of the hosts on all pages, and another of the pages' queries.
func wrapHostPages(pages []hostPage) []*graph.HostConnection {
	nodes := wrapLists(mapSlice(pages, func(p hostPage) []*hosts.Host { return p.Items }), wrapHosts)
	queries := batch.Of(mapSlice(pages, func(p hostPage) hosts.Query { return p.query }))

	connections := make([]*graph.HostConnection, len(pages))
	for i, page := range pages {
		edges := make([]*graph.HostEdge, len(page.Items))
		for j, node := range nodes[i] {
			edges[j] = &graph.HostEdge{Cursor: page.Cursors[j], Node: node}
		}
		connections[i] = &graph.HostConnection{
			Edges:    edges,
			Nodes:    nodes[i],
			PageInfo: pageInfo(page.Page, page.after),
			Cohort:   queries[i],
		}
	}
	return connections
}
