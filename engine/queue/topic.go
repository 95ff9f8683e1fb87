package queue

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// Topic is the stored record of a topic. It exists only while the topic has items. A topic that becomes empty and is
// then used again gets a new ID.
type Topic struct {
	ID        uint64 `cbor:"1,keyasint"`
	Namespace string `cbor:"2,keyasint"`
	Name      string `cbor:"3,keyasint"`
	// Counts is the number of items in each stage.
	Counts [stageCount]int64 `cbor:"4,keyasint"`
	// Floor is a lower bound for the Header.rank of each ready item. A scan of the ready index starts there, so it does
	// not have to step over the keys that earlier dequeues have deleted.
	Floor []byte `cbor:"5,keyasint,omitempty"`
	// News is the number of the topic's latest wake-up, or 0. See Wakeups.
	News uint64 `cbor:"6,keyasint,omitempty"`
	// Purged is true after a Purge, while a chore is still removing the items. Those items already count as gone.
	Purged bool `cbor:"7,keyasint,omitempty"`
}

// backlog returns the number of items that are not dead letters.
func (t *Topic) backlog() int64 {
	return t.Counts[ready] + t.Counts[delayed] + t.Counts[blocked] + t.Counts[leased]
}

func (t *Topic) name() TopicName { return TopicName{Namespace: t.Namespace, Topic: t.Name} }

// TopicName names a topic, which need not exist. The commands on a single topic embed a TopicName, and so inherit
// its Needs and Validate.
type TopicName struct {
	Namespace string `cbor:"1,keyasint"`
	Topic     string `cbor:"2,keyasint"`
}

// key returns the name in the form that follows the prefix of a stored key.
func (n TopicName) key() string { return n.Namespace + separator + n.Topic }

// Needs implements engine.Command.
func (n TopicName) Needs() access.Scope { return writeScope(n.Namespace) }

// Validate implements engine.Command.
func (n TopicName) Validate() error {
	if err := checkNamespace(n.Namespace); err != nil {
		return err
	}
	return checkName("topic", n.Topic)
}

// topicID returns a topic's id, or 0 if the topic has no items.
func topicID(r kv.Getter, name TopicName) uint64 { return kv.Counter(r, topicIDsKey+name.key()) }

// loadTopic returns the topic with the given id, or nil.
func loadTopic(r kv.Getter, id uint64) *Topic { return kv.Load[Topic](r, topicsKey+kv.Uint(id)) }

// findTopic returns the named topic, or nil if the topic has no items.
func findTopic(r kv.Getter, name TopicName) *Topic { return loadTopic(r, topicID(r, name)) }
