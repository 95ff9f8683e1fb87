package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/queue"
)

// Queue is a Generator. Its receipts are guesses, among numbers so few that many are right.
func Queue(t *rapid.T) (request engine.Request, valid bool) {
	name := queue.TopicName{Namespace: queue.DefaultNamespace, Topic: rapid.SampledFrom([]string{"a", "a", "b"}).Draw(t, "topic")}
	key, span := rapid.Ptr(rapid.SampledFrom([]string{"x", "y"}), true), rapid.Ptr(rapid.Just(2*time.Second), true)
	item := &queue.NewItem{
		Topic: name.Topic, Payload: []byte("1"), Delay: span.Draw(t, "delay"), TTL: rapid.Ptr(rapid.Just(time.Minute), true).Draw(t, "ttl"),
		UniqueKey: key.Draw(t, "unique"), OrderKey: key.Draw(t, "order"),
	}
	enqueue, receipts := queue.Enqueue{Namespace: name.Namespace, Items: []*queue.NewItem{item, item}}, queue.Settling{}
	for number := range rapid.Uint64Range(1, 20).Draw(t, "receipts") {
		receipts.Receipts = append(receipts.Receipts, queue.Receipt{Item: queue.ID{Topic: 1, Number: number + 2}, Delivery: 1})
	}
	switch rapid.IntRange(0, 15).Draw(t, "command") {
	case 0:
		return encode(queue.PutNamespace{Name: name.Namespace, Backoff: span.Draw(t, "backoff"), MaxAttempts: new(int32(2)), EnqueuesPerMinute: new(int32(20))})
	case 1:
		return encode(queue.Ack{Settling: receipts})
	case 2, 3:
		return encode(queue.Nack{Settling: receipts})
	case 4:
		return encode(queue.ClearDead{TopicName: name, Redrive: true})
	case 5:
		return encode(queue.Purge{TopicName: name})
	case 6:
		return encode(queue.PutSchedule{Schedule: queue.Schedule{Namespace: name.Namespace, Name: "s", Cron: "*/5 * * * * *", TimeZone: "UTC", Item: item, CatchUp: time.Minute, NextAt: 1}})
	case 7:
		return encode(engine.Transaction{Steps: []engine.Step{
			engine.StepOf("enqueue", enqueue, nil), engine.StepOf("putHost", Put("a", "{}"), nil), engine.StepOf("ack", queue.Ack{Settling: receipts, Strict: rapid.Bool().Draw(t, "strict")}, nil),
		}})
	case 8, 9, 10, 11:
		return encode(queue.Dequeue{Namespace: name.Namespace, Topics: []string{"a", "b"}, Count: 3, Lease: span.Draw(t, "lease"), Delivery: 1})
	}
	return encode(enqueue)
}
