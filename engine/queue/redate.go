package queue

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// redaters move the queue's deadlines after the cluster's time has been set back.
func redaters() []engine.Handler {
	return []engine.Handler{
		engine.Redate(headersKey, redateItem),
		engine.Redate(schedulesKey, redateSchedule),
		engine.Redate(controlsKey, refillTopicRate),
		engine.Redate(namespacesKey, refillNamespaceQuota),
	}
}

func redateItem(tx *engine.Tx, shift engine.Shift, key string) {
	id := idAt(key)
	header := kv.Load[Header](tx, headersKey+key)
	moved := *header
	moved.LeaseExpiresAt = shift.Deadline(header.LeaseExpiresAt)
	switch {
	case header.EnqueuedAt > tx.Instant(): // it was enqueued under the wrong time
		moved.EnqueuedAt = shift.Back(header.EnqueuedAt)
		moved.ExpiresAt = shift.Back(header.ExpiresAt)
		if header.DeliverAfter >= header.EnqueuedAt {
			moved.DeliverAfter = shift.Back(header.DeliverAfter)
		}
	case header.Attempts > 0: // it may wait for a retry that was timed under the wrong time
		moved.DeliverAfter = shift.Deadline(header.DeliverAfter)
	}
	if moved.LeaseExpiresAt == header.LeaseExpiresAt && moved.EnqueuedAt == header.EnqueuedAt && moved.DeliverAfter == header.DeliverAfter {
		return
	}
	b := begin(tx)
	if topic := b.topic(id.Topic); !topic.Purged {
		topic.update(id.Number, header, func() { *header = moved })
	}
	b.finish()
}

// redateSchedule has the leader work out the next tick again. A tick that is not after the last one
// enqueues nothing, and only asks for the one that follows it.
func redateSchedule(tx *engine.Tx, shift engine.Shift, key string) {
	schedule := kv.Load[Schedule](tx, schedulesKey+key)
	due := max(schedule.NextAt, schedule.RetryAt)
	if shift.Deadline(due) == due && schedule.LastAt <= tx.Instant() {
		return
	}
	tx.Delete(schedule.tickKey())
	schedule.NextAt, schedule.LastAt, schedule.RetryAt = tx.Instant(), tx.Instant(), 0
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
