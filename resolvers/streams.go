package resolvers

import (
	"context"
	"fmt"
	"iter"
	"runtime/debug"
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/feedsvc"
)

// stream passes a sequence to gqlgen as a channel, one wrapped item at a time, as fast as the client takes them.
// An error closes the channel, and is kept in the operation for the server to report.
func stream[T, V any](ctx context.Context, items iter.Seq2[T, error], wrap func(T) V) <-chan V {
	out := make(chan V)
	go func() {
		defer close(out)
		// No HTTP handler recovers for this goroutine, so a panic would otherwise end the whole node.
		defer func() {
			if thrown := recover(); thrown != nil {
				err := fmt.Errorf("the subscription panicked: %v\n%s", thrown, debug.Stack())
				operationOf(ctx).streamErr.Store(&err)
			}
		}()

		for item, err := range items {
			if err != nil {
				operationOf(ctx).streamErr.Store(&err)
				return
			}
			select {
			case out <- wrap(item):
			case <-ctx.Done():
				return
			}
		}
	}()
	return out
}

// feedBatches is the sequence of batches that a subscription reads from the change feed.
type feedBatches = iter.Seq2[feed.Batch, error]

// follow streams the feed's changes of one kind. It drops each change for which keep returns false, and removes from
// the others whatever the caller may not see. If after is nil, the changes start from now.
func follow(
	ctx context.Context, need access.Scope, after *feed.Cursor, kind feed.Kind, keep func(*feed.Change) bool,
) (feedBatches, error) {
	s := session(ctx)
	return s.FollowKinds(ctx, need, after, []feed.Kind{kind}, func(change *feed.Change) bool {
		return keep(change) && feedsvc.Redact(s.Caller(), change)
	})
}

// mapBatches converts each batch. The sequence ends after the first error.
func mapBatches[V any](batches feedBatches, convert func(feed.Batch) (V, error)) iter.Seq2[V, error] {
	return func(yield func(V, error) bool) {
		for b, err := range batches {
			var converted V
			if err == nil {
				converted, err = convert(b)
			}
			if !yield(converted, err) || err != nil {
				return
			}
		}
	}
}

// watchList reads a list from the state after each batch. It yields the first list, and then each list that
// differs from the one before. The lists are never nil.
func watchList[T any](
	ctx context.Context, batches feedBatches, need access.Scope, read func(kv.Reader) ([]T, error),
	equal func(a, b T) bool,
) iter.Seq2[[]T, error] {
	return func(yield func([]T, error) bool) {
		var previous []T
		for _, err := range batches {
			list := []T{}
			if err == nil {
				err = session(ctx).ReadReauthorized(ctx, need, func(state kv.Reader) error {
					items, err := read(state)
					list = append(list, items...)
					return err
				})
			}
			isRepeat := err == nil && previous != nil && slices.EqualFunc(list, previous, equal)
			if !isRepeat && !yield(list, err) {
				return
			}
			previous = list
		}
	}
}
