package queue

import (
	"cmp"
	"math"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Topic exists while it has items. One that comes back has a new id.
type Topic struct {
	ID        uint64 `cbor:"1,keyasint"`
	Namespace string `cbor:"2,keyasint"`
	Name      string `cbor:"3,keyasint"`
	// Counts has the items in each stage.
	Counts [stages]int64 `cbor:"4,keyasint"`
	// Floor is at or below the rank of every ready item, so that a scan need not pass what was deleted.
	Floor []byte `cbor:"5,keyasint,omitempty"`
	// News is the number of its entry under newsKey.
	News uint64 `cbor:"6,keyasint,omitempty"`
	// Purged is set while its items, which count as gone, are being removed.
	Purged bool `cbor:"7,keyasint,omitempty"`
}

func (t *Topic) backlog() int64 {
	return t.Counts[ready] + t.Counts[delayed] + t.Counts[blocked] + t.Counts[leased]
}

// TopicName names a topic, whether it exists or not.
type TopicName struct {
	Namespace string `cbor:"1,keyasint"`
	Topic     string `cbor:"2,keyasint"`
}

func (n TopicName) key() string { return part(n.Namespace) + n.Topic }

func (t *Topic) name() TopicName { return TopicName{t.Namespace, t.Name} }

// Needs implements engine.Command.
func (n TopicName) Needs() access.Scope { return writeScope(n.Namespace) }

// Validate implements engine.Command.
func (n TopicName) Validate() error {
	return cmp.Or(checkNamespace(n.Namespace), checkName("topic", n.Topic))
}

// topicID returns 0 if the topic has no items.
func topicID(r kv.Getter, name TopicName) uint64 { return kv.Counter(r, topicIDsKey+name.key()) }

func loadTopic(r kv.Getter, id uint64) *Topic { return kv.Load[Topic](r, topicsKey+kv.Uint(id)) }

// Forever is the end of a pause that has none.
const Forever engine.Instant = math.MaxInt64

const maxPerMinute = 60_000_000

// Control holds a topic's deliveries back. It outlasts the topic's items.
type Control struct {
	PausedUntil engine.Instant `cbor:"1,keyasint,omitempty"`
	// PerMinute is 0 for no limit.
	PerMinute int32 `cbor:"2,keyasint,omitempty"`
	Meter     meter `cbor:"3,keyasint,omitempty"`
}

func loadControl(r kv.Getter, name TopicName) Control {
	return *cmp.Or(kv.Load[Control](r, controlsKey+name.key()), &Control{})
}

// rate lets a second's worth through at once.
func (c Control) rate() rate { return perMinute(c.PerMinute, max(1, c.PerMinute/60)) }

// allows returns how many items may be delivered now, and if that is none, from when on one may.
func (c Control) allows(now engine.Instant) (items int64, from engine.Instant) {
	switch {
	case now < c.PausedUntil:
		return 0, c.PausedUntil
	case c.PerMinute == 0:
		return math.MaxInt64, 0
	}
	return c.Meter.holds(c.rate(), now), c.Meter.when(c.rate(), 1)
}

// SetControl pauses, resumes or slows a topic. What is nil stays as it is.
type SetControl struct {
	TopicName
	// PausedUntil is 0 to resume.
	PausedUntil *engine.Instant `cbor:"3,keyasint,omitempty"`
	PerMinute   *int32          `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetControl) Op() string { return "queue.setControl" }

// AllowedOnFullDisk implements engine.FullDiskCommand: consumers must go on, to make room on a full disk.
func (SetControl) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c SetControl) Validate() error {
	return cmp.Or(c.TopicName.Validate(), fault.CheckRange("perMinute", c.PerMinute, 0, maxPerMinute))
}

// Apply implements engine.Command.
func (c SetControl) Apply(tx *engine.Tx) (engine.None, error) {
	if _, err := NeedNamespace(tx, c.Namespace); err != nil {
		return engine.None{}, err
	}
	control := loadControl(tx, c.TopicName)
	if engine.Set(&control.PausedUntil, c.PausedUntil); c.PerMinute != nil {
		control.PerMinute, control.Meter = *c.PerMinute, 0
	}
	if control.PausedUntil <= tx.Instant() && control.PerMinute == 0 {
		tx.Delete(controlsKey + c.key())
	} else {
		kv.Save(tx, controlsKey+c.key(), control)
	}
	b := begin(tx)
	if t := b.named(c.TopicName); t != nil {
		t.news = true
	}
	b.finish()
	return engine.None{}, nil
}

// Purge deletes all items of a topic, dead letters too, and returns how many. It takes no longer for
// millions: it lets go of the topic, and a chore removes them.
type Purge struct{ TopicName }

// Op implements engine.Command.
func (Purge) Op() string { return "queue.purge" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Purge) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Purge) Apply(tx *engine.Tx) (int64, error) {
	ns, err := NeedNamespace(tx, c.Namespace)
	t := loadTopic(tx, topicID(tx, c.TopicName))
	if err != nil || t == nil {
		return 0, err
	}
	ns.Backlog, t.Purged = ns.Backlog-t.backlog(), true
	kv.Save(tx, namespacesKey+ns.Name, ns)
	kv.Save(tx, topicsKey+kv.Uint(t.ID), t)
	tx.Delete(topicIDsKey + c.key())
	tx.Put(purgedKey+kv.Uint(t.ID), nil)
	return t.backlog() + t.Counts[dead], nil
}

// purge removes some items of a purged topic.
type purge struct {
	chore
	Topic uint64 `cbor:"1,keyasint"`
	Most  int    `cbor:"2,keyasint"`
}

func duePurge(r kv.Reader, now time.Time) (purge, engine.Instant) {
	for id := range r.Scan(purgedKey, "") {
		return purge{Topic: kv.ParseUint(id), Most: 2000}, engine.At(now)
	}
	return purge{}, 0
}

func (purge) Op() string { return "queue.removePurged" }

func (c purge) Apply(tx *engine.Tx) (engine.None, error) {
	b, left := begin(tx), c.Most
	if t := b.topic(c.Topic); t != nil {
		for _, prefix := range []string{headersKey, deadKey} {
			for number, value := range tx.Scan(prefix+t.key, "") {
				if left--; left < 0 {
					break
				}
				t.remove(kv.ParseUint(number), kv.Decode[Header](value), feed.Deleted)
			}
		}
	}
	b.finish()
	return engine.None{}, nil
}
