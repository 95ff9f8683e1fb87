package resolvers

import (
	"context"
	"slices"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
)

// The resolvers in this file answer federation's _entities field. Each gets the keys (in federation's terms, the
// representations) of many entities of one type, and returns one entity or nil for each key.

// findEntities finds all entities in one batch if it can. An entity that the caller may not read is nil, and gets its
// own error in a graphql.BatchErrorList. The other entities are still returned.
func findEntities[K, E any](
	ctx context.Context, keys []K, find func(context.Context, []K) ([]*E, error),
) ([]*E, error) {
	if len(keys) == 1 {
		return find(ctx, keys)
	}
	found, refusals, err := isolateRefusals(ctx, keys, find)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(refusals, func(refusal error) bool { return refusal != nil }) {
		return found, graphql.BatchErrorList(refusals)
	}
	return found, nil
}

// isolateRefusals calls find. If the batch is refused, it tries each half, and so on until each refusal is about a
// single key. found and refusals have one element for each key. Any error that is not a refusal fails the whole call.
func isolateRefusals[K, E any](
	ctx context.Context, keys []K, find func(context.Context, []K) ([]*E, error),
) (found []*E, refusals []error, err error) {
	found, err = find(ctx, keys)
	switch {
	case err == nil:
		return found, make([]error, len(keys)), nil
	case !isRefusal(err):
		return nil, nil, err
	case len(keys) == 1:
		return []*E{nil}, []error{err}, nil
	}

	middle := len(keys) / 2
	found, refusals, err = isolateRefusals(ctx, keys[:middle], find)
	if err != nil {
		return nil, nil, err
	}
	moreFound, moreRefusals, err := isolateRefusals(ctx, keys[middle:], find)
	if err != nil {
		return nil, nil, err
	}
	return append(found, moreFound...), append(refusals, moreRefusals...), nil
}

// isRefusal reports whether an error says that the caller lacks a token or a permission.
func isRefusal(err error) bool {
	code := fault.CodeOf(err)
	return code == fault.Forbidden || code == fault.Unauthenticated
}

func (r entity) FindAccount(ctx context.Context, keys []*graph.AccountRepresentation) ([]*graph.Account, error) {
	return findEntities(ctx, keys, r.findAccounts)
}

func (r entity) FindCacheEntry(
	ctx context.Context, keys []*graph.CacheEntryRepresentation,
) ([]*graph.CacheEntry, error) {
	return findEntities(ctx, keys, r.findCacheEntries)
}

func (r entity) FindEventTable(
	ctx context.Context, keys []*graph.EventTableRepresentation,
) ([]*graph.EventTable, error) {
	return findEntities(ctx, keys, r.findEventTables)
}

func (r entity) FindEvent(ctx context.Context, keys []*graph.EventRepresentation) ([]*graph.Event, error) {
	return findEntities(ctx, keys, r.findEvents)
}

func (r entity) FindHost(ctx context.Context, keys []*graph.HostRepresentation) ([]*graph.Host, error) {
	return findEntities(ctx, keys, r.findHosts)
}

func (r entity) FindQueueItem(ctx context.Context, keys []*graph.QueueItemRepresentation) ([]*graph.QueueItem, error) {
	return findEntities(ctx, keys, r.findQueueItems)
}

func (r entity) FindRanking(ctx context.Context, keys []*graph.RankingRepresentation) ([]*graph.Ranking, error) {
	return findEntities(ctx, keys, r.findRankings)
}

func (r entity) FindServiceInstance(
	ctx context.Context, keys []*graph.ServiceInstanceRepresentation,
) ([]*graph.ServiceInstance, error) {
	return findEntities(ctx, keys, r.findServiceInstances)
}

func (r entity) FindTag(ctx context.Context, keys []*graph.TagRepresentation) ([]*graph.Tag, error) {
	return findEntities(ctx, keys, r.findTags)
}
