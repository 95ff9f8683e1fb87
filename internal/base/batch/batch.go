// Package batch runs dataloaders without a timer.
//
// A dataloader usually waits a while to collect the keys of a batch. Here the keys are known in advance: records
// that were fetched together form a group (see Of). A relation is data that belongs to a record, such as a host's
// tags. When one member needs a relation (see Load), it is loaded for all members in one batch. That batch is full
// from the start, and so runs at once.
//
// A group lives only as long as its records, so no cached value outlives a mutation's field or a subscription's event.
package batch

import (
	"context"
	"sync"
	"time"

	"github.com/graph-gophers/dataloader/v7"
)

// group is a list of records that were fetched together, with the relations that have been loaded for them.
type group[T any] struct {
	records []T

	mu sync.Mutex
	// batches maps a relation to a []dataloader.Thunk[V], which has one thunk for each record.
	batches map[any]any
}

// Member is one record of a group.
type Member[T any] struct {
	group *group[T]
	index int
}

// Of makes a group of records, and returns a Member for each record, in order.
func Of[T any](records []T) []Member[T] {
	g := &group[T]{records: records}
	members := make([]Member[T], len(records))
	for i := range members {
		members[i] = Member[T]{group: g, index: i}
	}
	return members
}

// Fetch returns one value for each record, in order.
type Fetch[T, V any] func(ctx context.Context, records []T) ([]V, error)

// Load returns the value of a relation for one member. The relation is any comparable value that identifies what is
// loaded, including its arguments. The first Load of a relation calls fetch for the whole group, and later ones use
// that result.
func Load[T, V any](ctx context.Context, m Member[T], relation any, fetch Fetch[T, V]) (V, error) {
	g := m.group
	g.mu.Lock()
	if g.batches == nil {
		g.batches = map[any]any{}
	}
	if g.batches[relation] == nil {
		g.batches[relation] = dispatch(ctx, g.records, fetch)
	}
	thunks := g.batches[relation].([]dataloader.Thunk[V])
	g.mu.Unlock()

	return thunks[m.index]()
}

// All fetches the values of all records in one batch, and returns them in order.
func All[T, V any](ctx context.Context, records []T, fetch Fetch[T, V]) ([]V, error) {
	values := make([]V, len(records))
	for i, thunk := range dispatch(ctx, records, fetch) {
		value, err := thunk()
		if err != nil {
			return nil, err
		}
		values[i] = value
	}
	return values, nil
}

// dispatch starts one batch for all records. It returns a thunk for each record, which waits for the record's value.
func dispatch[T, V any](ctx context.Context, records []T, fetch Fetch[T, V]) []dataloader.Thunk[V] {
	batch := func(ctx context.Context, indexes []int) []*dataloader.Result[V] {
		values, err := fetch(ctx, records)
		results := make([]*dataloader.Result[V], len(indexes))
		for i, index := range indexes {
			results[i] = &dataloader.Result[V]{Error: err}
			if err == nil {
				results[i].Data = values[index]
			}
		}
		return results
	}
	loader := dataloader.NewBatchedLoader(batch,
		dataloader.WithBatchCapacity[int, V](len(records)),
		dataloader.WithInputCapacity[int, V](len(records)),
		dataloader.WithWait[int, V](time.Hour)) // this timer never fires, because the batch fills first

	thunks := make([]dataloader.Thunk[V], len(records))
	for i := range records {
		thunks[i] = loader.Load(ctx, i)
	}
	return thunks
}
