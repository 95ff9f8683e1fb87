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

// readAt runs fn on the state at this moment, in one short view.
func readAt[V any](ctx context.Context, need access.Scope, fn func(r kv.Reader, now engine.Instant) (V, error)) (v V, err error) {
	err = session(ctx).Read(ctx, need, func(r kv.Reader) error {
		v, err = fn(r, engine.At(session(ctx).Now()))
		return err
	})
	return v, err
}

func wrapItem(item *queue.Item) *graph.QueueItem {
	if item == nil {
		return nil
	}
	return &graph.QueueItem{Item: item}
}

func findItems(ctx context.Context, ids []string) ([]*graph.QueueItem, error) {
	return readAt(ctx, access.Partly(queue.ReadScope("")), func(r kv.Reader, now engine.Instant) ([]*graph.QueueItem, error) {

		return tryEach(ids, func(id string) (*graph.QueueItem, error) {
			item, err := queue.FindItem(r, session(ctx).Caller(), queue.ParseID(id), now)
			return wrapItem(item), err
		})
	})
}

// fetchItems is the fetch of a dataloader.
func (r *root) fetchItems(ctx context.Context, ids []string) ([]*graph.QueueItem, error) {
	r.Batches.Inc()
	return findItems(ctx, ids)
}

func (query) QueueItem(ctx context.Context, id string) (*graph.QueueItem, error) {
	items, err := findItems(ctx, []string{id})
	if err != nil {
		return nil, err
	}
	return items[0], nil
}

func (r entity) findQueueItem(ctx context.Context, reps []*graph.QueueItemRepresentation) ([]*graph.QueueItem, error) {
	return batch.All(ctx, each(reps, func(rep *graph.QueueItemRepresentation) string { return value(rep.PublicID) }), r.fetchItems)
}

func listItems(ctx context.Context, name queue.TopicName, dead bool, first int32, after *string) (*graph.QueueItemConnection, error) {
	return readAt(ctx, queue.ReadScope(name.Namespace), func(r kv.Reader, now engine.Instant) (*graph.QueueItemConnection, error) {
		page, err := queue.Items(r, name, dead, int(first), value(after), now)
		return &graph.QueueItemConnection{Nodes: each(page.Items, wrapItem), PageInfo: pageInfo(page, value(after))}, err
	})
}

func (query) QueueItems(ctx context.Context, namespace, topic string, first int32, after *string) (*graph.QueueItemConnection, error) {
	return listItems(ctx, queue.TopicName{Namespace: namespace, Topic: topic}, false, first, after)
}

func (query) DeadLetters(ctx context.Context, namespace, topic string, first int32, after *string) (*graph.QueueItemConnection, error) {
	return listItems(ctx, queue.TopicName{Namespace: namespace, Topic: topic}, true, first, after)
}

func (mutation) Enqueue(ctx context.Context, command queue.Enqueue) ([]*graph.QueueItem, error) {
	result, err := cluster.Write(ctx, session(ctx), command)
	if err != nil {
		return nil, err
	}
	return each(command.Outcome(result), wrapItem), nil
}

func (r mutation) Dequeue(ctx context.Context, namespace string, topics []string, count int32, wait, lease *time.Duration) ([]*graph.Delivery, error) {
	items, err := r.Broker.Dequeue(ctx, session(ctx), queue.Dequeue{Namespace: namespace, Topics: topics, Count: count, Lease: lease}, value(wait))
	return each(items, func(item *queue.Item) *graph.Delivery { return &graph.Delivery{Item: graph.QueueItem{Item: item}} }), err
}

func (mutation) Ack(ctx context.Context, receipts []string) ([]bool, error) {
	return cluster.Write(ctx, session(ctx), queue.Ack{Settling: queue.Settle(receipts)})
}

func (mutation) Nack(ctx context.Context, receipts []string, delay *time.Duration, metadata json.RawMessage, priority *int32, why *string) ([]bool, error) {
	return cluster.Write(ctx, session(ctx), queue.Nack{Settling: queue.Settle(receipts), Delay: delay, Metadata: metadata, Priority: priority, Error: why})
}

func (mutation) ExtendLease(ctx context.Context, receipts []string, lease *time.Duration, metadata json.RawMessage) ([]*time.Time, error) {
	ends, err := cluster.Write(ctx, session(ctx), queue.Extend{Settling: queue.Settle(receipts), Lease: lease, Metadata: metadata})
	return each(ends, func(end engine.Instant) *time.Time { return optional(end.Time()) }), err
}

func (mutation) DeleteQueueItem(ctx context.Context, id string) (bool, error) {
	return cluster.Write(ctx, session(ctx), queue.Delete{ID: queue.ParseID(id)})
}

// clearDead sends as many commands as it takes to pass all dead letters once.
func clearDead(ctx context.Context, name queue.TopicName, redrive bool, ids []string) (count int64, err error) {
	command, poll := queue.ClearDead{TopicName: name, Redrive: redrive}, cluster.NewPoll[queue.Cleared](session(ctx))
	if ids != nil {
		command.IDs = each(ids, queue.ParseID)
	}
	for more := true; more; {
		cleared, err := poll.Write(ctx, command)
		if err != nil && count > 0 {
			return 0, fault.New(fault.OutcomeUnknown, "it stopped after %d dead letters, and can be repeated: %v", count, err)
		} else if err != nil {
			return 0, err
		}
		count, command.From, more = count+cleared.Count, cleared.Next, cleared.Next != 0
	}
	return count, nil
}

func (mutation) RedriveDeadLetters(ctx context.Context, namespace, topic string, ids []string) (int64, error) {
	return clearDead(ctx, queue.TopicName{Namespace: namespace, Topic: topic}, true, ids)
}

func (mutation) DeleteDeadLetters(ctx context.Context, namespace, topic string, ids []string) (int64, error) {
	return clearDead(ctx, queue.TopicName{Namespace: namespace, Topic: topic}, false, ids)
}

func (subscription) QueueChanged(ctx context.Context, after *feed.Cursor, namespace string, topics []string) (<-chan *graph.QueueChangeBatch, error) {
	if _, err := readAt(ctx, queue.ReadScope(namespace), func(r kv.Reader, _ engine.Instant) (*queue.Namespace, error) {
		return queue.NeedNamespace(r, namespace)
	}); err != nil {
		return nil, err
	}
	batches, err := follow(ctx, queue.ReadScope(namespace), after, queue.Kind, func(change *feed.Change) bool {
		name := queue.TopicOf(change)
		return name.Namespace == namespace && (topics == nil || slices.Contains(topics, name.Topic))
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, func(b feed.Batch) *graph.QueueChangeBatch {
		var changes []*graph.QueueChange
		for _, packed := range b.Changes {
			for move := range queue.Moves(packed) {
				changes = append(changes, &graph.QueueChange{Move: move, State: optional(move.State), PreviousState: optional(move.PreviousState)})
			}
		}
		for i, member := range batch.Of(each(changes, func(c *graph.QueueChange) string { return c.ID })) {
			changes[i].Cohort = member
		}
		return &graph.QueueChangeBatch{Cursor: b.Cursor, Changes: changes}
	}), nil
}

func (r queueChange) Item(ctx context.Context, c *graph.QueueChange) (*graph.QueueItem, error) {
	return batch.Load(ctx, c.Cohort, relation{field: "item"}, r.fetchItems)
}
