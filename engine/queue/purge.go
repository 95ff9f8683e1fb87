package queue

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Purge deletes all items of a topic, including dead letters, and returns their number. It takes constant time:
// it only detaches the topic from its name. The leader removes the items later, with the chore removePurged.
type Purge struct{ TopicName }

// Op implements engine.Command.
func (Purge) Op() string { return "queue.purge" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Purge) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Purge) Apply(tx *engine.Tx) (int64, error) {
	ns, err := NeedNamespace(tx, c.Namespace)
	if err != nil {
		return 0, err
	}
	t := findTopic(tx, c.TopicName)
	if t == nil {
		return 0, nil
	}

	ns.Backlog -= t.backlog()
	kv.Save(tx, namespacesKey+ns.Name, ns)

	t.Purged = true
	kv.Save(tx, topicsKey+kv.Uint(t.ID), t)
	tx.Delete(topicIDsKey + c.key())
	tx.Put(purgedKey+kv.Uint(t.ID), nil)
	return t.backlog() + t.Counts[dead], nil
}

// removePurged is the chore that removes the items of a purged topic.
type removePurged struct {
	chore
	Topic uint64 `cbor:"1,keyasint"`
	// Most is the greatest number of items that one command removes.
	Most int `cbor:"2,keyasint"`
}

// duePurge returns the chore for the first purged topic, if there is such a topic.
func duePurge(r kv.Reader, now time.Time) (removePurged, engine.Instant) {
	for id := range r.Scan(purgedKey, "") {
		return removePurged{Topic: kv.ParseUint(id), Most: itemsPerChore}, engine.At(now)
	}
	return removePurged{}, 0
}

func (removePurged) Op() string { return "queue.removePurged" }

func (c removePurged) Apply(tx *engine.Tx) (engine.None, error) {
	b := newBatch(tx)
	t := b.topicByID(c.Topic)
	if t == nil {
		return engine.None{}, nil
	}

	removed := 0
	for _, prefix := range []string{headersKey, deadKey} {
		for number, stored := range tx.Scan(prefix+t.key, "") {
			if removed >= c.Most {
				break
			}
			t.remove(kv.ParseUint(number), kv.Decode[Header](stored), feed.Deleted)
			removed++
		}
	}
	b.finish()
	return engine.None{}, nil
}
