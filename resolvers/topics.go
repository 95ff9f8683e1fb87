package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph"
)

func (query) QueueNamespaces(ctx context.Context) ([]*queue.Namespace, error) {
	return readAt(ctx, access.Partly(queue.ReadScope("")), func(r kv.Reader, _ engine.Instant) ([]*queue.Namespace, error) {
		return queue.Namespaces(r, session(ctx).Caller()), nil
	})
}

func (mutation) PutQueueNamespace(ctx context.Context, command queue.PutNamespace) (*queue.Namespace, error) {
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) DeleteQueueNamespace(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), queue.DeleteNamespace{Name: name})
}

func (query) ActiveTopics(ctx context.Context, namespace string, prefix *string, first int32, after *string) (*graph.QueueTopicConnection, error) {
	return readAt(ctx, queue.ReadScope(namespace), func(r kv.Reader, now engine.Instant) (*graph.QueueTopicConnection, error) {
		page, err := queue.ActiveTopics(r, namespace, value(prefix), int(first), value(after), now)
		return &graph.QueueTopicConnection{Nodes: page.Items, PageInfo: pageInfo(page, value(after))}, err
	})
}

func (query) QueueTopic(ctx context.Context, namespace, topic string) (*queue.Stats, error) {
	return readAt(ctx, queue.ReadScope(namespace), func(r kv.Reader, now engine.Instant) (*queue.Stats, error) {
		_, err := queue.NeedNamespace(r, namespace)
		return queue.StatsOf(r, queue.TopicName{Namespace: namespace, Topic: topic}, now), err
	})
}

func (r mutation) control(ctx context.Context, namespace, topic string, pausedUntil *engine.Instant, perMinute *int32) (*queue.Stats, error) {
	if err := commit(ctx, queue.SetControl{TopicName: queue.TopicName{Namespace: namespace, Topic: topic}, PausedUntil: pausedUntil, PerMinute: perMinute}); err != nil {
		return nil, err
	}
	return query(r).QueueTopic(ctx, namespace, topic)
}

func (r mutation) PauseTopic(ctx context.Context, namespace, topic string, until *time.Time) (*queue.Stats, error) {
	end := queue.Forever
	if until != nil {
		end = engine.At(*until)
	}
	return r.control(ctx, namespace, topic, &end, nil)
}

func (r mutation) ResumeTopic(ctx context.Context, namespace, topic string) (*queue.Stats, error) {
	return r.control(ctx, namespace, topic, new(engine.Instant), nil)
}

func (r mutation) LimitTopic(ctx context.Context, namespace, topic string, perMinute int32) (*queue.Stats, error) {
	return r.control(ctx, namespace, topic, nil, &perMinute)
}

func (mutation) PurgeTopic(ctx context.Context, namespace, topic string) (int64, error) {
	return cluster.Write(ctx, session(ctx), queue.Purge{TopicName: queue.TopicName{Namespace: namespace, Topic: topic}})
}

func wrapSchedule(s *queue.Schedule) *graph.QueueSchedule {
	return &graph.QueueSchedule{Schedule: s, Topic: s.Item.Topic, Payload: s.Item.Payload, Priority: s.Item.Priority}
}

func (query) QueueSchedules(ctx context.Context, namespace string) ([]*graph.QueueSchedule, error) {
	return readAt(ctx, queue.ReadScope(namespace), func(r kv.Reader, _ engine.Instant) ([]*graph.QueueSchedule, error) {
		schedules, err := queue.Schedules(r, namespace)
		return each(schedules, wrapSchedule), err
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
