package resolvers

import (
	"context"
	"slices"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
)

// apart finds entities in one batch. If the caller is refused, it halves that until each refusal is about one, so that
// the others are still returned.
func apart[R, E any](ctx context.Context, reps []R, find func(context.Context, []R) ([]*E, error)) ([]*E, error) {
	var all []*E
	var errs graphql.BatchErrorList
	var try func(part []R) error
	try = func(part []R) error {
		found, err := find(ctx, part)
		switch code := fault.CodeOf(err); {
		case err == nil:
			all, errs = append(all, found...), append(errs, make([]error, len(part))...)
		case code != fault.Forbidden && code != fault.Unauthenticated || len(reps) == 1:
			return err
		case len(part) == 1:
			all, errs = append(all, nil), append(errs, err)
		default:
			if err = try(part[:len(part)/2]); err != nil {
				return err
			}
			return try(part[len(part)/2:])
		}
		return nil
	}
	if err := try(reps); err != nil || !slices.ContainsFunc(errs, func(err error) bool { return err != nil }) {
		return all, err
	}
	return all, errs
}

func (r entity) FindAccount(ctx context.Context, reps []*graph.AccountRepresentation) ([]*graph.Account, error) {
	return apart(ctx, reps, r.findAccount)
}

func (r entity) FindCacheEntry(ctx context.Context, reps []*graph.CacheEntryRepresentation) ([]*graph.CacheEntry, error) {
	return apart(ctx, reps, r.findCacheEntry)
}

func (r entity) FindEventTable(ctx context.Context, reps []*graph.EventTableRepresentation) ([]*graph.EventTable, error) {
	return apart(ctx, reps, r.findEventTable)
}

func (r entity) FindEvent(ctx context.Context, reps []*graph.EventRepresentation) ([]*graph.Event, error) {
	return apart(ctx, reps, r.findEvent)
}

func (r entity) FindHost(ctx context.Context, reps []*graph.HostRepresentation) ([]*graph.Host, error) {
	return apart(ctx, reps, r.findHost)
}

func (r entity) FindQueueItem(ctx context.Context, reps []*graph.QueueItemRepresentation) ([]*graph.QueueItem, error) {
	return apart(ctx, reps, r.findQueueItem)
}

func (r entity) FindRanking(ctx context.Context, reps []*graph.RankingRepresentation) ([]*graph.Ranking, error) {
	return apart(ctx, reps, r.findRanking)
}

func (r entity) FindServiceInstance(ctx context.Context, reps []*graph.ServiceInstanceRepresentation) ([]*graph.ServiceInstance, error) {
	return apart(ctx, reps, r.findServiceInstance)
}

func (r entity) FindTag(ctx context.Context, reps []*graph.TagRepresentation) ([]*graph.Tag, error) {
	return apart(ctx, reps, r.findTag)
}
