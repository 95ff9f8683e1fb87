package resolvers

import (
	"context"
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

// relation names a field with its arguments, for a cohort's dataloaders.
type relation struct {
	field  string
	first  int32
	after  string
	of     string
	before int64
}

// read runs fn on the inventory, in one short view. A root look-up needs no more than that.
func read[V any](ctx context.Context, need access.Scope, fn func(*hosts.Inventory) (V, error)) (v V, err error) {
	err = session(ctx).Read(ctx, need, func(r kv.Reader) error {
		v, err = fn(hosts.Read(r))
		return err
	})
	return v, err
}

// fromInventory returns the fetch of a dataloader, which reads all its records in one view. The caller must
// hold what need returns for each of them. wrap gets all the results at once, so that it can make
// them the next cohort.
func fromInventory[T, R, V any](r *root, need func(T) access.Scope, fn func(*hosts.Inventory, T) (R, error), wrap func([]R) []V) batch.Fetch[T, V] {
	return func(ctx context.Context, records []T) ([]V, error) {
		r.Batches.Inc()
		needs := slices.Compact(each(records, need))
		for _, scope := range needs[1:] {
			if _, err := session(ctx).Authorize(ctx, scope); err != nil {
				return nil, err
			}
		}
		results, err := read(ctx, needs[0], func(inv *hosts.Inventory) ([]R, error) {
			return tryEach(records, func(record T) (R, error) { return fn(inv, record) })
		})
		if err != nil {
			return nil, err
		}
		return wrap(results), nil
	}
}

func needHosts[T any](T) access.Scope { return hosts.ReadHosts() }

func needTag(t *hosts.Tag) access.Scope { return hosts.ReadTags(t.Namespace) }

func asIs[V any](results []V) []V { return results }

// enrol makes one cohort of the records, each counted once, and wraps them. A nil record stays nil.
func enrol[T, W any](records []*T, wrap func(*T, batch.Member[*T]) *W) []*W {
	wrapped := map[*T]*W{}
	var distinct []*T
	for _, record := range records {
		if _, seen := wrapped[record]; record != nil && !seen {
			wrapped[record], distinct = nil, append(distinct, record)
		}
	}
	for i, member := range batch.Of(distinct) {
		wrapped[distinct[i]] = wrap(distinct[i], member)
	}
	return each(records, func(record *T) *W { return wrapped[record] })
}

func wrapHosts(records []*hosts.Host) []*graph.Host {
	return enrol(records, func(h *hosts.Host, m batch.Member[*hosts.Host]) *graph.Host { return &graph.Host{Host: h, Cohort: m} })
}

func wrapTags(records []*hosts.Tag) []*graph.Tag {
	return enrol(records, func(t *hosts.Tag, m batch.Member[*hosts.Tag]) *graph.Tag { return &graph.Tag{Tag: t, Cohort: m} })
}

func oneHost(record *hosts.Host, err error) (*graph.Host, error) {
	return wrapHosts([]*hosts.Host{record})[0], err
}

func oneTag(record *hosts.Tag, err error) (*graph.Tag, error) {
	return wrapTags([]*hosts.Tag{record})[0], err
}

// together wraps the records of several lists as one cohort.
func together[T, W any](lists [][]T, wrap func([]T) []W) [][]W {
	all := wrap(slices.Concat(lists...))
	return each(lists, func(list []T) (part []W) {
		part, all = all[:len(list):len(list)], all[len(list):]
		return part
	})
}

func wrapTagLists(lists [][]*hosts.Tag) [][]*graph.Tag { return together(lists, wrapTags) }

// hostPage is a page of hosts, and what it takes to describe it.
type hostPage struct {
	paging.Page[*hosts.Host]
	query hosts.Query
	after string
}

func readPage(ctx context.Context, inv *hosts.Inventory, q hosts.Query, first int32, after string) (hostPage, error) {
	page, err := inv.Hosts(ctx, q, int(first), after)
	return hostPage{Page: page, query: q, after: after}, err
}

func wrapPages(pages []hostPage) []*graph.HostConnection {
	nodes := together(each(pages, func(p hostPage) []*hosts.Host { return p.Items }), wrapHosts)
	queries := batch.Of(each(pages, func(p hostPage) hosts.Query { return p.query }))
	connections := make([]*graph.HostConnection, len(pages))
	for i, page := range pages {
		edges := make([]*graph.HostEdge, len(page.Items))
		for j, node := range nodes[i] {
			edges[j] = &graph.HostEdge{Cursor: page.Cursors[j], Node: node}
		}
		connections[i] = &graph.HostConnection{Edges: edges, Nodes: nodes[i], PageInfo: pageInfo(page.Page, page.after), Cohort: queries[i]}
	}
	return connections
}

func pageInfo[T any](page paging.Page[T], after string) *graph.PageInfo {
	info := &graph.PageInfo{HasNextPage: page.More, HasPreviousPage: after != ""}
	if last := len(page.Cursors) - 1; last >= 0 {
		info.StartCursor, info.EndCursor = &page.Cursors[0], &page.Cursors[last]
	}
	return info
}

// sure adapts a read that cannot fail.
func sure[T, R any](fn func(*hosts.Inventory, T) R) func(*hosts.Inventory, T) (R, error) {
	return func(inv *hosts.Inventory, record T) (R, error) { return fn(inv, record), nil }
}
