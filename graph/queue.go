package graph

import (
	"encoding/json"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/base/batch"
)

// QueueItem is an item of a queue.
type QueueItem struct{ *queue.Item }

// PublicID returns the id as the API shows it.
func (i QueueItem) PublicID() string { return i.ID.String() }

// IsEntity marks the type as a federation entity.
func (QueueItem) IsEntity() {}

// Delivery is an item that has just been leased.
type Delivery struct{ Item QueueItem }

// Receipt returns the text that identifies this delivery in ack, nack and extendLease.
func (d *Delivery) Receipt() string {
	return queue.Receipt{Item: d.Item.ID, Delivery: d.Item.Delivery}.String()
}

// LeaseExpiresAt returns the end of the lease.
func (d *Delivery) LeaseExpiresAt() engine.Instant { return d.Item.LeaseExpiresAt }

// QueueChange is a change of a queue item. Cohort links it to the item ids of the other changes in the same batch of
// the feed, so that all those items are loaded in one read.
type QueueChange struct {
	queue.Move
	State, PreviousState *queue.State
	Cohort               batch.Member[string]
}

// QueueSchedule is a schedule, with the main fields of the item that it enqueues.
type QueueSchedule struct {
	*queue.Schedule
	Topic    string
	Payload  json.RawMessage
	Priority int32
}
