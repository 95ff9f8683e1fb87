// Package batch runs dataloaders without a timer.
//
// A dataloader usually waits a while to see who else asks. Here the records that were fetched
// together form a cohort, so that is known: when one member asks for a relation, all members are
// loaded in one batch, which is full and starts at once. A cohort lives as long as its records, so
// nothing cached outlives a mutation's field or a subscription's event.
package batch

import (
	"context"
	"sync"
	"time"

	"github.com/graph-gophers/dataloader/v7"
)

type cohort[T any] struct {
	records []T
	mu      sync.Mutex
	batches map[any]any // by relation: []dataloader.Thunk[V]
}

// Member is one record of a cohort.
type Member[T any] struct {
	cohort *cohort[T]
	index  int
}

// Of makes a cohort, and returns its members in order.
func Of[T any](records []T) []Member[T] {
	c, members := &cohort[T]{records: records}, make([]Member[T], len(records))
	for i := range members {
		members[i] = Member[T]{cohort: c, index: i}
	}
	return members
}

// Fetch returns one value for each record, in order.
type Fetch[T, V any] func(ctx context.Context, records []T) ([]V, error)

// Load returns a member's value of a relation. The relation is any comparable value that names it
// with its arguments. The first call for it fetches the whole cohort.
func Load[T, V any](ctx context.Context, m Member[T], relation any, fetch Fetch[T, V]) (V, error) {
	c := m.cohort
	c.mu.Lock()
	if c.batches == nil {
		c.batches = map[any]any{}
	}
	if c.batches[relation] == nil {
		c.batches[relation] = dispatch(ctx, c.records, fetch)
	}
	thunks := c.batches[relation].([]dataloader.Thunk[V])
	c.mu.Unlock()
	return thunks[m.index]()
}

// All fetches records that are at hand in one batch.
func All[T, V any](ctx context.Context, records []T, fetch Fetch[T, V]) ([]V, error) {
	values := make([]V, len(records))
	for i, thunk := range dispatch(ctx, records, fetch) {
		var err error
		if values[i], err = thunk(); err != nil {
			return nil, err
		}
	}
	return values, nil
}

func dispatch[T, V any](ctx context.Context, records []T, fetch Fetch[T, V]) []dataloader.Thunk[V] {
	batch := func(ctx context.Context, indexes []int) []*dataloader.Result[V] {
		values, err := fetch(ctx, records)
		results := make([]*dataloader.Result[V], len(indexes))
		for i, index := range indexes {
			if results[i] = (&dataloader.Result[V]{Error: err}); err == nil {
				results[i].Data = values[index]
			}
		}
		return results
	}
	loader := dataloader.NewBatchedLoader(batch,
		dataloader.WithBatchCapacity[int, V](len(records)),
		dataloader.WithInputCapacity[int, V](len(records)),
		dataloader.WithWait[int, V](time.Hour)) // never reached: the batch fills first
	thunks := make([]dataloader.Thunk[V], len(records))
	for i := range records {
		thunks[i] = loader.Load(ctx, i)
	}
	return thunks
}
