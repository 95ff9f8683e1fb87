package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph"
)

func (query) QueueNamespaces(ctx context.Context) ([]*queue.Namespace, error) {
	return cluster.Read(ctx, session(ctx), anyQueueNamespace(), func(state kv.Reader) ([]*queue.Namespace, error) {
		return queue.Namespaces(state, session(ctx).Caller()), nil
	})
}

func (mutation) PutQueueNamespace(ctx context.Context, command queue.PutNamespace) (*queue.Namespace, error) {
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) DeleteQueueNamespace(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), queue.DeleteNamespace{Name: name})
}

func (query) ActiveTopics(
	ctx context.Context, namespace string, prefix *string, first int32, after *string,
) (*graph.QueueTopicConnection, error) {
	need := queue.ReadScope(namespace)
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) (*graph.QueueTopicConnection, error) {
		page, err := queue.ActiveTopics(state, namespace, orZero(prefix), int(first), orZero(after), now(ctx))
		return &graph.QueueTopicConnection{Nodes: page.Items, PageInfo: pageInfo(page, orZero(after))}, err
	})
}

func (query) QueueTopic(ctx context.Context, namespace, topic string) (*queue.Stats, error) {
	return cluster.Read(ctx, session(ctx), queue.ReadScope(namespace), func(state kv.Reader) (*queue.Stats, error) {
		if _, err := queue.NeedNamespace(state, namespace); err != nil {
			return nil, err
		}
		return queue.StatsOf(state, topicName(namespace, topic), now(ctx)), nil
	})
}

// controlTopic changes a topic's pause or rate limit, and returns the topic as it is afterwards.
func (r mutation) controlTopic(ctx context.Context, command queue.SetControl) (*queue.Stats, error) {
	if err := commit(ctx, command); err != nil {
		return nil, err
	}
	return query(r).QueueTopic(ctx, command.Namespace, command.Topic)
}

func (r mutation) PauseTopic(ctx context.Context, namespace, topic string, until *time.Time) (*queue.Stats, error) {
	end := queue.Forever
	if until != nil {
		end = engine.At(*until)
	}
	return r.controlTopic(ctx, queue.SetControl{TopicName: topicName(namespace, topic), PausedUntil: &end})
}

func (r mutation) ResumeTopic(ctx context.Context, namespace, topic string) (*queue.Stats, error) {
	var notPaused engine.Instant
	return r.controlTopic(ctx, queue.SetControl{TopicName: topicName(namespace, topic), PausedUntil: &notPaused})
}

func (r mutation) LimitTopic(ctx context.Context, namespace, topic string, perMinute int32) (*queue.Stats, error) {
	return r.controlTopic(ctx, queue.SetControl{TopicName: topicName(namespace, topic), PerMinute: &perMinute})
}

func (mutation) PurgeTopic(ctx context.Context, namespace, topic string) (int64, error) {
	return cluster.Write(ctx, session(ctx), queue.Purge{TopicName: topicName(namespace, topic)})
}

func wrapSchedule(s *queue.Schedule) *graph.QueueSchedule {
	return &graph.QueueSchedule{Schedule: s, Topic: s.Item.Topic, Payload: s.Item.Payload, Priority: s.Item.Priority}
}

func (query) QueueSchedules(ctx context.Context, namespace string) ([]*graph.QueueSchedule, error) {
	need := queue.ReadScope(namespace)
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) ([]*graph.QueueSchedule, error) {
		schedules, err := queue.Schedules(state, namespace)
		return mapSlice(schedules, wrapSchedule), err
	})
}

func (mutation) PutQueueSchedule(ctx context.Context, in queue.Schedule) (*graph.QueueSchedule, error) {
	schedule, err := cluster.Write(ctx, session(ctx), queue.NewPutSchedule(in, session(ctx).Now()))
	if err != nil {
		return nil, err
	}
	return wrapSchedule(schedule), nil
}

func (mutation) DeleteQueueSchedule(ctx context.Context, namespace, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), queue.DeleteSchedule{Namespace: namespace, Name: name})
}
