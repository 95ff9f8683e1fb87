package queue

import (
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// batch is one command's work on items. It reads and writes each topic and namespace only once, however many of
// their items change. A command calls newBatch, changes items through the batch's topics, and then calls finish.
type batch struct {
	tx  *engine.Tx
	now engine.Instant

	serial       uint64 // the counter under serialKey, which finish stores
	serialBefore uint64 // the counter's value when the batch began

	topics     map[uint64]*topic // by id, with nil for a topic that is known to be missing
	loaded     []*topic          // the same topics in the order of loading, since a map's order is not deterministic
	namespaces []*Namespace
}

// topic wraps a Topic that a batch is changing.
type topic struct {
	*Topic
	*batch
	key string     // the topic's id as it appears in stored keys
	ns  *Namespace // nil if the topic is purged

	moves         []byte      // the changes of items, encoded for the feed (see changes.go)
	ageChanges    []ageChange // the changes to the counts under agesKey
	wakeConsumers bool        // whether waiting consumers should look at the topic again
	permitted     bool        // whether the caller has been found to hold the namespace's write scope
}

func newBatch(tx *engine.Tx) *batch {
	serial := kv.Counter(tx, serialKey)
	return &batch{tx: tx, now: tx.Instant(), serial: serial, serialBefore: serial, topics: map[uint64]*topic{}}
}

// nextSerial returns a number that the queue has not used before.
func (b *batch) nextSerial() uint64 {
	b.serial++
	return b.serial
}

// namespace returns the batch's copy of a namespace, or an error if the namespace does not exist.
func (b *batch) namespace(name string) (*Namespace, error) {
	for _, ns := range b.namespaces {
		if ns.Name == name {
			return ns, nil
		}
	}
	ns, err := NeedNamespace(b.tx, name)
	if err != nil {
		return nil, err
	}
	b.namespaces = append(b.namespaces, ns)
	return ns, nil
}

// topicByID returns the batch's copy of a topic, or nil if no topic has the id.
func (b *batch) topicByID(id uint64) *topic {
	if t, seen := b.topics[id]; seen || id == 0 {
		return t
	}
	record := loadTopic(b.tx, id)
	if record == nil {
		b.topics[id] = nil
		return nil
	}
	return b.track(record)
}

// topicByName returns the batch's copy of a topic, or nil if the topic has no items.
func (b *batch) topicByName(name TopicName) *topic { return b.topicByID(topicID(b.tx, name)) }

// openTopic is like topicByName, but creates a topic that does not exist.
func (b *batch) openTopic(name TopicName) *topic {
	if t := b.topicByName(name); t != nil {
		return t
	}
	id := b.nextSerial()
	t := b.track(&Topic{ID: id, Namespace: name.Namespace, Name: name.Topic})
	b.tx.Put(topicIDsKey+name.key(), []byte(t.key))
	return t
}

// track adds a topic to the batch.
func (b *batch) track(record *Topic) *topic {
	t := &topic{Topic: record, batch: b, key: kv.Uint(record.ID)}
	if !record.Purged {
		t.ns, _ = b.namespace(record.Namespace) // A namespace cannot be deleted while it has topics.
	}
	b.topics[record.ID] = t
	b.loaded = append(b.loaded, t)
	return t
}

var errOtherNamespace = fault.New(fault.Forbidden, "this item is in a namespace that the token has no scope for")

// findItem returns an item's topic and header. The header is nil if the item is gone. findItem fails unless the
// command's caller may write to the item's namespace.
func (b *batch) findItem(id ID) (*topic, *Header, error) {
	t := b.topicByID(id.Topic)
	if t == nil || t.Purged {
		return nil, nil, nil
	}
	if !t.permitted && !b.tx.Caller().May(writeScope(t.Namespace)) {
		return nil, nil, errOtherNamespace
	}
	t.permitted = true
	return t, loadHeader(b.tx, id), nil
}

// finish stores the topics and namespaces that have changed, and publishes the items' changes to the feed.
func (b *batch) finish() {
	var changed []*Namespace
	for _, t := range b.loaded {
		if t.moves == nil && !t.wakeConsumers {
			continue
		}
		if t.ns != nil && !slices.Contains(changed, t.ns) {
			changed = append(changed, t.ns)
		}
		t.emitMoves()
		t.saveAges()
		t.save()
	}

	for _, ns := range changed {
		kv.Save(b.tx, namespacesKey+ns.Name, ns)
	}
	if b.serial != b.serialBefore {
		b.tx.Put(serialKey, []byte(kv.Uint(b.serial)))
	}
}

// itemID returns the ID of one of the topic's items.
func (t *topic) itemID(number uint64) ID { return ID{Topic: t.ID, Number: number} }

// save stores the topic, or deletes it if it has no items left. A topic has at most one wake-up in the state, so a
// new wake-up replaces the old one.
func (t *topic) save() {
	empty := t.backlog()+t.Counts[dead] == 0
	if t.News != 0 && (empty || t.wakeConsumers) {
		t.tx.Delete(wakeupsKey + kv.Uint(t.News))
	}

	if empty {
		t.tx.Delete(topicsKey + t.key)
		if t.Purged {
			t.tx.Delete(purgedKey + t.key) // Purge has freed the name, which a new topic may be using.
		} else {
			t.tx.Delete(topicIDsKey + t.name().key())
		}
		return
	}

	if t.wakeConsumers {
		t.News = t.nextSerial()
		t.tx.Insert(wakeupsKey+kv.Uint(t.News), []byte(t.name().key()))
	}
	kv.Save(t.tx, topicsKey+t.key, t.Topic)
}
