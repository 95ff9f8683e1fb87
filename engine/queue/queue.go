// Package queue is the job queue's part of the state machine: a priority queue with leases. Namespaces hold topics,
// and topics hold items.
//
// A producer adds items with Enqueue. A consumer leases them with Dequeue, and gets a Receipt for each. With that
// receipt it finishes the item (Ack), gives it back (Nack), or asks for more time (Extend). If the lease ends first,
// the item is delivered again. An item that has used up its attempts becomes a dead letter.
//
// An item is in one stage at a time, such as ready or leased, and the stage decides which indexes list the item.
// Start reading at the stages in item.go, and then follow Enqueue.Apply. Commands move items with topic.update, in
// stage.go, which keeps the indexes, the counts, the timers and the feed consistent.
package queue

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
)

// The prefixes of the stored keys. Each comment gives the rest of the key, and then the value.
//
// Where more of the key follows a name, a zero byte ends the name. An "item" in a key is the topic's id followed by
// the item's number. So a topic's items are stored together, in the order in which they were enqueued.
const (
	namespacesKey  = "qn" // + name: Namespace
	topicIDsKey    = "qa" // + namespace + topic name: the topic's id
	topicsKey      = "qo" // + topic id: Topic
	controlsKey    = "qc" // + namespace + topic name: Control
	serialKey      = "qs" // the counter for topic ids, item numbers, Header.Place and wake-up numbers
	headersKey     = "qi" // + item: the Header of an item that is not dead
	deadKey        = "qd" // + item: the Header of a dead letter
	payloadsKey    = "qb" // + item: the payload, as JSON
	readyKey       = "qr" // + topic id + Header.rank: empty. This is the order of delivery.
	agesKey        = "qw" // + topic id + time: how many of the items that are not dead were enqueued at that time
	timersKey      = "qt" // + time + item: empty
	uniqueIndexKey = "qu" // + topic id + unique key: the number of the item that holds the key
	orderIndexKey  = "qk" // + topic id + order key + Header.Place: the item's number
	tombstonesKey  = "qg" // + item: the only Receipt.Delivery that may still acknowledge the removed item, or 0
	purgedKey      = "qp" // + topic id: empty. It marks a purged topic whose items are still being removed.
	wakeupsKey     = "qv" // + wake-up number: the namespace and name of a topic that may have items to deliver
	schedulesKey   = "qe" // + namespace + name: Schedule
	ticksKey       = "qf" // + time + namespace + schedule name: empty
)

const (
	// timers says when each item's delay, lease or lifetime ends, and when each tombstone is removed.
	timers = engine.Timers(timersKey)
	// ticks says when each schedule next tries to enqueue its item.
	ticks = engine.Timers(ticksKey)
)

// separator ends a name in a stored key.
const separator = "\x00"

// Kind is the kind of this domain's changes in the feed.
const Kind feed.Kind = "QUEUE_ITEM"

const domain = "queue"

// ReadScope returns the scope for reading a namespace. An empty name stands for all namespaces.
func ReadScope(namespace string) access.Scope { return access.Read(domain, namespace) }

// writeScope returns the scope for producing and consuming in a namespace. An empty name stands for all namespaces.
func writeScope(namespace string) access.Scope { return access.Write(domain, namespace) }

// forAdmins is embedded by the commands that only admins and the leader may send.
type forAdmins struct{}

// Needs implements engine.Command.
func (forAdmins) Needs() access.Scope { return access.Admin }

// chore is embedded by the commands that the leader proposes by itself.
type chore struct{ forAdmins }

// Validate implements engine.Command.
func (chore) Validate() error { return nil }

// byID is embedded by the commands that name items by id. Only the state knows which namespace such an item is in,
// so the caller's permission is checked while the command is applied, in batch.findItem.
type byID struct{}

// Needs implements engine.Command. The caller must be allowed to write to at least one namespace.
func (byID) Needs() access.Scope { return access.Partly(writeScope("")) }

// ChecksCaller implements engine.CallerChecker.
func (byID) ChecksCaller() {}

// AllowedOnFullDisk implements engine.FullDiskCommand, because consumers free space by finishing items.
func (byID) AllowedOnFullDisk() {}
