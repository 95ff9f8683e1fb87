package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/queue"
)

// Queue is the Generator of the queue domain. It also draws transactions that span the queue and the hosts.
func Queue(t *rapid.T) (request engine.Request, valid bool) {
	const shortTime = 2 * time.Second
	name := queue.TopicName{Namespace: queue.DefaultNamespace, Topic: drawOneOf(t, "topic", "a", "a", "b")}
	item := &queue.NewItem{
		Topic:     name.Topic,
		Payload:   []byte("1"),
		Delay:     drawOptional(t, "delay", shortTime),
		TTL:       drawOptional(t, "ttl", time.Minute),
		UniqueKey: drawOptional(t, "unique", "x", "y"),
		OrderKey:  drawOptional(t, "order", "x", "y"),
	}
	enqueue := queue.Enqueue{Namespace: name.Namespace, Items: []*queue.NewItem{item, item}}
	receipts := drawReceipts(t)

	switch rapid.IntRange(0, 15).Draw(t, "command") {
	case 0:
		return encode(queue.PutNamespace{
			Name:              name.Namespace,
			Backoff:           drawOptional(t, "backoff", shortTime),
			MaxAttempts:       new(int32(2)),
			EnqueuesPerMinute: new(int32(20)),
		})
	case 1:
		return encode(queue.Ack{Settling: receipts})
	case 2, 3:
		return encode(queue.Nack{Settling: receipts})
	case 4:
		return encode(queue.ClearDead{TopicName: name, Redrive: true})
	case 5:
		return encode(queue.Purge{TopicName: name})
	case 6:
		return encode(queue.PutSchedule{Schedule: queue.Schedule{
			Namespace: name.Namespace,
			Name:      "s",
			Cron:      "*/5 * * * * *",
			TimeZone:  "UTC",
			Item:      item,
			CatchUp:   time.Minute,
			NextAt:    1,
		}})
	case 7:
		ack := queue.Ack{Settling: receipts, Strict: rapid.Bool().Draw(t, "strict")}
		return encode(engine.Transaction{Steps: []engine.Step{
			engine.StepOf("enqueue", enqueue, nil),
			engine.StepOf("putHost", Put("a", "{}"), nil),
			engine.StepOf("ack", ack, nil),
		}})
	case 8, 9, 10, 11:
		return encode(queue.Dequeue{
			Namespace: name.Namespace,
			Topics:    []string{"a", "b"},
			Count:     3,
			Lease:     drawOptional(t, "lease", shortTime),
			Delivery:  1,
		})
	default:
		return encode(enqueue)
	}
}

// drawReceipts guesses the receipts of the first topic's earliest items. A test makes so few items that many of
// the guesses are right.
func drawReceipts(t *rapid.T) (guessed queue.Settling) {
	count := rapid.Uint64Range(1, 20).Draw(t, "receipts")
	for i := range count {
		receipt := queue.Receipt{Item: queue.ID{Topic: 1, Number: i + 2}, Delivery: 1}
		guessed.Receipts = append(guessed.Receipts, receipt)
	}
	return guessed
}
