package queue

import (
	"iter"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (ClearDead) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Dequeue) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteNamespace) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (byID) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (DeleteSchedule) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (SetControl) Deletes() {}

// Deletes is the former name of AllowedOnFullDisk.
//
// Deprecated: Use AllowedOnFullDisk.
func (Purge) Deletes() {}

// Settle is the former name of ParseReceipts.
//
// Deprecated: Use ParseReceipts.
func Settle(texts []string) Settling { return ParseReceipts(texts) }

// Offer is the former name of Available.
//
// Deprecated: Use Available.
func Offer(r kv.Getter, name TopicName, now engine.Instant) (items int64, from engine.Instant) {
	return Available(r, name, now)
}

// LatestNews is the former name of WakeupCursor.
//
// Deprecated: Use WakeupCursor.
func LatestNews(r kv.Getter) uint64 { return WakeupCursor(r) }

// News is the former name of Wakeups.
//
// Deprecated: Use Wakeups.
func News(r kv.Reader, after uint64) iter.Seq[TopicName] { return Wakeups(r, after) }

// Allowance limits the total size of the payloads that one batch of look-ups holds in memory.
//
// Deprecated: A session's reads are charged to the node's memory budget.
type Allowance struct{ spent int }

// Spend counts an item, which may be nil. It fails once the payloads add up to more than 256 MiB.
func (a *Allowance) Spend(item *Item) error {
	const maxBytes = 256 << 20
	if item == nil {
		return nil
	}
	a.spent += len(item.Payload)
	if a.spent > maxBytes {
		return fault.New(fault.LimitExceeded, "these items have more than %d MiB: ask for fewer", maxBytes>>20)
	}
	return nil
}
