// Package queue is a priority queue with leases. Namespaces hold topics, and topics hold items.
//
// An item is in one stage at a time. Its header says which, and so in which indexes it is: a batch
// takes it out of one stage and puts it into the next, and keeps the counts, the timers and the feed
// in step with that.
package queue

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
)

// Names in a key end with a zero byte. An item is the id of its topic and then its own number, so that a
// topic's items stand together, in the order of their enqueues.
const (
	namespacesKey = "qn" // + name: Namespace
	topicIDsKey   = "qa" // + namespace + name: id
	topicsKey     = "qo" // + id: Topic
	controlsKey   = "qc" // + namespace + name: Control
	serialKey     = "qs" // counter, for topics, items and places in line
	headersKey    = "qi" // + item: header
	deadKey       = "qd" // + item: header
	payloadsKey   = "qb" // + item: JSON
	readyKey      = "qr" // + topic + priority + delivery time + number: nothing
	agesKey       = "qw" // + topic + time: how many items that are not dead were enqueued then
	timersKey     = "qt" // + time + item: nothing
	uniqueKey     = "qu" // + topic + unique key: number
	linesKey      = "qk" // + topic + order key + place: number
	gravesKey     = "qg" // + item: its last delivery, if it had several
	purgedKey     = "qp" // + topic: nothing
	newsKey       = "qv" // + number: namespace + name
	schedulesKey  = "qe" // + namespace + name: Schedule
	ticksKey      = "qf" // + time + namespace + name: nothing
)

func part(name string) string { return name + "\x00" }

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "QUEUE_ITEM"

const domain = "queue"

// ReadScope returns the scope for reading a namespace, or every one if it is empty.
func ReadScope(namespace string) access.Scope { return access.Read(domain, namespace) }

// writeScope is ReadScope for producing and consuming.
func writeScope(namespace string) access.Scope { return access.Write(domain, namespace) }

// forAdmins is embedded by the commands that only admins and the leader send.
type forAdmins struct{}

// Needs implements engine.Command.
func (forAdmins) Needs() access.Scope { return access.Admin }

// chore is embedded by the commands that the leader makes itself.
type chore struct{ forAdmins }

// Validate implements engine.Command.
func (chore) Validate() error { return nil }

// byID is embedded by the commands that learn an item's namespace only from the state.
type byID struct{}

// Needs implements engine.Command.
func (byID) Needs() access.Scope { return access.Partly(writeScope("")) }

// ChecksCaller implements engine.CallerChecker.
func (byID) ChecksCaller() {}

// AllowedOnFullDisk implements engine.FullDiskCommand: consumers must go on, to make room on a full disk.
func (byID) AllowedOnFullDisk() {}
