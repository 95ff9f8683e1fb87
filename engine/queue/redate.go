package queue

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// redaters returns the handlers that move the queue's deadlines after the cluster's time has been set back.
func redaters() []engine.Handler {
	return []engine.Handler{
		engine.Redate(headersKey, redateItem),
		engine.Redate(schedulesKey, redateSchedule),
		engine.Redate(controlsKey, refillTopicRate),
		engine.Redate(namespacesKey, refillNamespaceQuota),
	}
}

func redateItem(tx *engine.Tx, shift engine.Shift, key string) {
	header := kv.Load[Header](tx, headersKey+key)
	moved := *header
	moved.LeaseExpiresAt = shift.Deadline(header.LeaseExpiresAt)
	switch {
	case header.EnqueuedAt > tx.Instant(): // The item was enqueued while the time was wrong.
		moved.EnqueuedAt = shift.Back(header.EnqueuedAt)
		moved.ExpiresAt = shift.Back(header.ExpiresAt)
		if header.DeliverAfter >= header.EnqueuedAt {
			moved.DeliverAfter = shift.Back(header.DeliverAfter)
		}
	case header.Attempts > 0: // The item's retry may have been scheduled while the time was wrong.
		moved.DeliverAfter = shift.Deadline(header.DeliverAfter)
	}

	unchanged := moved.LeaseExpiresAt == header.LeaseExpiresAt &&
		moved.EnqueuedAt == header.EnqueuedAt &&
		moved.DeliverAfter == header.DeliverAfter
	if unchanged {
		return
	}

	id := idFromKey(key)
	b := newBatch(tx)
	if t := b.topicByID(id.Topic); !t.Purged {
		t.update(id.Number, header, func() { *header = moved })
	}
	b.finish()
}

// redateSchedule makes the leader calculate a schedule's next tick again. It sets both NextAt and LastAt to now.
// The tick at NextAt is then due, but counts as done. So firing it enqueues nothing, and only sets the following tick.
func redateSchedule(tx *engine.Tx, shift engine.Shift, key string) {
	schedule := kv.Load[Schedule](tx, schedulesKey+key)
	due := schedule.dueAt()
	if shift.Deadline(due) == due && schedule.LastAt <= tx.Instant() {
		return
	}

	schedule.cancelTick(tx)
	schedule.NextAt = tx.Instant()
	schedule.LastAt = tx.Instant()
	schedule.RetryAt = 0
	schedule.save(tx)
}

func refillTopicRate(tx *engine.Tx, _ engine.Shift, key string) {
	control := kv.Load[Control](tx, controlsKey+key)
	control.Meter = 0
	kv.Save(tx, controlsKey+key, control)
}

func refillNamespaceQuota(tx *engine.Tx, _ engine.Shift, name string) {
	namespace := kv.Load[Namespace](tx, namespacesKey+name)
	namespace.Quota = 0
	kv.Save(tx, namespacesKey+name, namespace)
}
