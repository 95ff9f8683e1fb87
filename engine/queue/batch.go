package queue

import (
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// batch is one command's work on items. It reads and writes each topic and namespace once, however many
// of their items move.
type batch struct {
	tx          *engine.Tx
	now         engine.Instant
	serial      uint64
	firstSerial uint64
	topics      map[uint64]*topic // nil for one that is missing
	touched     []*topic          // in order
	namespaces  []*Namespace
}

// topic is a Topic in a batch.
type topic struct {
	*Topic
	*batch
	key string
	// rules is nil if it is purged.
	rules *Namespace
	moves []byte // for the feed
	ages  []age
	news  bool // consumers that wait should look at it again
	// permitted is set once the caller has been found to hold its namespace.
	permitted bool
}

func begin(tx *engine.Tx) *batch {
	serial := kv.Counter(tx, serialKey)
	return &batch{tx: tx, now: tx.Instant(), serial: serial, firstSerial: serial, topics: map[uint64]*topic{}}
}

func (b *batch) next() uint64 {
	b.serial++
	return b.serial
}

func (b *batch) namespace(name string) (*Namespace, error) {
	if i := slices.IndexFunc(b.namespaces, func(ns *Namespace) bool { return ns.Name == name }); i >= 0 {
		return b.namespaces[i], nil
	}
	ns, err := NeedNamespace(b.tx, name)
	if err == nil {
		b.namespaces = append(b.namespaces, ns)
	}
	return ns, err
}

func (b *batch) adopt(record *Topic) *topic {
	t := &topic{Topic: record, batch: b, key: kv.Uint(record.ID)}
	if !record.Purged {
		t.rules, _ = b.namespace(record.Namespace) // it cannot be deleted while it has topics
	}
	b.topics[record.ID], b.touched = t, append(b.touched, t)
	return t
}

// topic returns nil if there is none with the id.
func (b *batch) topic(id uint64) *topic {
	t, seen := b.topics[id]
	if !seen {
		if b.topics[id] = nil; id != 0 {
			if record := loadTopic(b.tx, id); record != nil {
				t = b.adopt(record)
			}
		}
	}
	return t
}

func (b *batch) named(name TopicName) *topic { return b.topic(topicID(b.tx, name)) }

func (b *batch) create(name TopicName) *topic {
	t := b.adopt(&Topic{ID: b.next(), Namespace: name.Namespace, Name: name.Topic})
	b.tx.Put(topicIDsKey+name.key(), []byte(t.key))
	return t
}

var errOtherNamespace = fault.New(fault.Forbidden, "this item is in a namespace that the token has no scope for")

// find returns an item for the command's caller, or nil if it is gone.
func (b *batch) find(id ID) (*topic, *Header, error) {
	t := b.topic(id.Topic)
	if t == nil || t.Purged {
		return nil, nil, nil
	}
	if t.permitted = t.permitted || b.tx.Caller().May(writeScope(t.Namespace)); !t.permitted {
		return nil, nil, errOtherNamespace
	}
	return t, loadHeader(b.tx, id), nil
}

// finish saves what the items' moves have changed, and tells the feed.
func (b *batch) finish() {
	var changed []*Namespace
	for _, t := range b.touched {
		if t.moves == nil && !t.news {
			continue
		}
		if t.rules != nil && !slices.Contains(changed, t.rules) {
			changed = append(changed, t.rules)
		}
		t.emit()
		t.saveAges()
		t.save()
	}
	for _, ns := range changed {
		kv.Save(b.tx, namespacesKey+ns.Name, ns)
	}
	if b.serial != b.firstSerial {
		b.tx.Put(serialKey, []byte(kv.Uint(b.serial)))
	}
}

func (t *topic) save() {
	empty := t.backlog()+t.Counts[dead] == 0
	if t.News != 0 && (empty || t.news) {
		t.tx.Delete(newsKey + kv.Uint(t.News))
	}
	if empty {
		t.tx.Delete(topicsKey + t.key)
		if t.Purged {
			t.tx.Delete(purgedKey + t.key)
		} else {
			t.tx.Delete(topicIDsKey + t.name().key())
		}
		return
	}
	if t.news {
		t.News = t.next()
		t.tx.Insert(newsKey+kv.Uint(t.News), []byte(t.name().key()))
	}
	kv.Save(t.tx, topicsKey+t.key, t.Topic)
}
