package resolvers

import (
	"slices"

	"github.com/graft/graft/internal/base/batch"
)

// Records that are fetched together are wrapped as one batch group (see package batch). When a query selects a
// relation of one record, such as a host's tags, batch.Load fetches that relation for the whole group. The fetched
// records are wrapped as a new group, so each level of a query takes one batch.

// relation identifies a field with its arguments. A batch group loads each relation once.
type relation struct {
	field  string
	first  int32
	after  string
	before int64
	// arguments holds the field's other arguments, as text.
	arguments string
}

// wrapAsGroup makes one batch group of the records, and calls wrap with each record and its link to the group. A
// record that occurs several times joins the group once, and a nil record stays nil.
func wrapAsGroup[T, W any](records []*T, wrap func(*T, batch.Member[*T]) *W) []*W {
	wrapped := map[*T]*W{}
	var distinct []*T
	for _, record := range records {
		if _, seen := wrapped[record]; record != nil && !seen {
			wrapped[record] = nil
			distinct = append(distinct, record)
		}
	}

	for i, member := range batch.Of(distinct) {
		wrapped[distinct[i]] = wrap(distinct[i], member)
	}
	return mapSlice(records, func(record *T) *W { return wrapped[record] })
}

// wrapLists wraps the records of several lists with one call of wrap, so that they all form one batch group.
// It splits the result again, into one list for each of the given lists.
func wrapLists[T, W any](lists [][]T, wrap func([]T) []W) [][]W {
	rest := wrap(slices.Concat(lists...))
	wrapped := make([][]W, len(lists))
	for i, list := range lists {
		wrapped[i] = slices.Clip(rest[:len(list)])
		rest = rest[len(list):]
	}
	return wrapped
}
