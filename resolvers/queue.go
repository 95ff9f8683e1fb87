package resolvers

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

func wrapItem(item *queue.Item) *graph.QueueItem {
	if item == nil {
		return nil
	}
	return &graph.QueueItem{Item: item}
}

func topicName(namespace, topic string) queue.TopicName {
	return queue.TopicName{Namespace: namespace, Topic: topic}
}

// anyQueueNamespace returns a scope that means "may read at least one namespace of the queue".
func anyQueueNamespace() access.Scope { return access.Partly(queue.ReadScope("")) }

// readItems returns one item or nil for each id. queue.FindItem checks that the caller may read each item.
func readItems(ctx context.Context, ids []string) ([]*graph.QueueItem, error) {
	return cluster.Read(ctx, session(ctx), anyQueueNamespace(), func(state kv.Reader) ([]*graph.QueueItem, error) {
		at := now(ctx)
		return tryMapSlice(ids, func(id string) (*graph.QueueItem, error) {
			item, err := queue.FindItem(state, session(ctx).Caller(), queue.ParseID(id), at)
			return wrapItem(item), err
		})
	})
}

// fetchItems is readItems as a dataloader's fetch function.
func (r *root) fetchItems(ctx context.Context, ids []string) ([]*graph.QueueItem, error) {
	r.Batches.Inc()
	return readItems(ctx, ids)
}

func (query) QueueItem(ctx context.Context, id string) (*graph.QueueItem, error) {
	items, err := readItems(ctx, []string{id})
	if err != nil {
		return nil, err
	}
	return items[0], nil
}

func (r entity) findQueueItems(ctx context.Context, keys []*graph.QueueItemRepresentation) ([]*graph.QueueItem, error) {
	ids := mapSlice(keys, func(key *graph.QueueItemRepresentation) string { return orZero(key.PublicID) })
	return batch.All(ctx, ids, r.fetchItems)
}

// listItems returns a page of a topic's dead letters if dead is true, and otherwise of its other items.
func listItems(
	ctx context.Context, topic queue.TopicName, dead bool, first int32, after *string,
) (*graph.QueueItemConnection, error) {
	need := queue.ReadScope(topic.Namespace)
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) (*graph.QueueItemConnection, error) {
		page, err := queue.Items(state, topic, dead, int(first), orZero(after), now(ctx))
		nodes := mapSlice(page.Items, wrapItem)
		return &graph.QueueItemConnection{Nodes: nodes, PageInfo: pageInfo(page, orZero(after))}, err
	})
}

func (query) QueueItems(
	ctx context.Context, namespace, topic string, first int32, after *string,
) (*graph.QueueItemConnection, error) {
	return listItems(ctx, topicName(namespace, topic), false, first, after)
}

func (query) DeadLetters(
	ctx context.Context, namespace, topic string, first int32, after *string,
) (*graph.QueueItemConnection, error) {
	return listItems(ctx, topicName(namespace, topic), true, first, after)
}

func (mutation) Enqueue(ctx context.Context, command queue.Enqueue) ([]*graph.QueueItem, error) {
	result, err := cluster.Write(ctx, session(ctx), command)
	if err != nil {
		return nil, err
	}
	return mapSlice(command.Outcome(result), wrapItem), nil
}

func (r mutation) Dequeue(
	ctx context.Context, namespace string, topics []string, count int32, wait, lease *time.Duration,
) ([]*graph.Delivery, error) {
	command := queue.Dequeue{Namespace: namespace, Topics: topics, Count: count, Lease: lease}
	items, err := r.Broker.Dequeue(ctx, session(ctx), command, orZero(wait))
	return mapSlice(items, func(item *queue.Item) *graph.Delivery {
		return &graph.Delivery{Item: graph.QueueItem{Item: item}}
	}), err
}

func (mutation) Ack(ctx context.Context, receipts []string) ([]bool, error) {
	return cluster.Write(ctx, session(ctx), queue.Ack{Settling: queue.ParseReceipts(receipts)})
}

func (mutation) Nack(
	ctx context.Context, receipts []string, delay *time.Duration, metadata json.RawMessage, priority *int32,
	reason *string,
) ([]bool, error) {
	return cluster.Write(ctx, session(ctx), queue.Nack{
		Settling: queue.ParseReceipts(receipts),
		Delay:    delay,
		Metadata: metadata,
		Priority: priority,
		Error:    reason,
	})
}

func (mutation) ExtendLease(
	ctx context.Context, receipts []string, lease *time.Duration, metadata json.RawMessage,
) ([]*time.Time, error) {
	command := queue.Extend{Settling: queue.ParseReceipts(receipts), Lease: lease, Metadata: metadata}
	ends, err := cluster.Write(ctx, session(ctx), command)
	return mapSlice(ends, func(end engine.Instant) *time.Time { return nilIfZero(end.Time()) }), err
}

func (mutation) DeleteQueueItem(ctx context.Context, id string) (bool, error) {
	return cluster.Write(ctx, session(ctx), queue.Delete{ID: queue.ParseID(id)})
}

// clearDeadLetters redrives or deletes the dead letters with the given ids, or all of them if ids is nil, and returns
// how many. One command handles only a limited number, so it is repeated until every dead letter has been visited once.
func clearDeadLetters(ctx context.Context, command queue.ClearDead, ids []string) (int64, error) {
	if ids != nil {
		command.IDs = mapSlice(ids, queue.ParseID)
	}
	poll := cluster.NewPoll[queue.Cleared](session(ctx))
	var count int64
	for {
		cleared, err := poll.Write(ctx, command)
		if err != nil && count > 0 {
			return 0, fault.New(fault.OutcomeUnknown,
				"it stopped after %d dead letters, and can be repeated: %v", count, err)
		}
		if err != nil {
			return 0, err
		}

		count += cleared.Count
		if cleared.Next == 0 {
			return count, nil
		}
		command.From = cleared.Next
	}
}

func (mutation) RedriveDeadLetters(ctx context.Context, namespace, topic string, ids []string) (int64, error) {
	return clearDeadLetters(ctx, queue.ClearDead{TopicName: topicName(namespace, topic), Redrive: true}, ids)
}

func (mutation) DeleteDeadLetters(ctx context.Context, namespace, topic string, ids []string) (int64, error) {
	return clearDeadLetters(ctx, queue.ClearDead{TopicName: topicName(namespace, topic)}, ids)
}

func (subscription) QueueChanged(
	ctx context.Context, after *feed.Cursor, namespace string, topics []string,
) (<-chan *graph.QueueChangeBatch, error) {
	// Report a missing namespace before the stream starts.
	need := queue.ReadScope(namespace)
	_, err := cluster.Read(ctx, session(ctx), need, func(state kv.Reader) (*queue.Namespace, error) {
		return queue.NeedNamespace(state, namespace)
	})
	if err != nil {
		return nil, err
	}

	batches, err := follow(ctx, need, after, queue.Kind, func(change *feed.Change) bool {
		name := queue.TopicOf(change)
		return name.Namespace == namespace && (topics == nil || slices.Contains(topics, name.Topic))
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, wrapQueueChanges), nil
}

// wrapQueueChanges returns one QueueChange for each move of an item. In the feed, the moves of many items of a topic
// are packed into one change.
func wrapQueueChanges(b feed.Batch) *graph.QueueChangeBatch {
	var changes []*graph.QueueChange
	for _, packed := range b.Changes {
		for move := range queue.Moves(packed) {
			changes = append(changes, &graph.QueueChange{
				Move:          move,
				State:         nilIfZero(move.State),
				PreviousState: nilIfZero(move.PreviousState),
			})
		}
	}
	ids := mapSlice(changes, func(change *graph.QueueChange) string { return change.ID })
	for i, member := range batch.Of(ids) {
		changes[i].Cohort = member
	}
	return &graph.QueueChangeBatch{Cursor: b.Cursor, Changes: changes}
}

func (r queueChange) Item(ctx context.Context, change *graph.QueueChange) (*graph.QueueItem, error) {
	return batch.Load(ctx, change.Cohort, relation{field: "item"}, r.fetchItems)
}
