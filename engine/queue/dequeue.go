package queue

import (
	"cmp"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// timersPerDequeue bounds the due timers that a dequeue looks at, ahead of the leader's chore.
const timersPerDequeue = 2000

// Dequeue leases the best ready items of some topics.
type Dequeue struct {
	Namespace string         `cbor:"1,keyasint"`
	Topics    []string       `cbor:"2,keyasint"`
	Count     int32          `cbor:"3,keyasint"`
	Lease     *time.Duration `cbor:"4,keyasint,omitempty"`
	// Delivery is random and not 0. It goes into the receipts.
	Delivery uint64 `cbor:"5,keyasint"`
	// Whole has the result hold the items, for a request that may be repeated after they are gone. Otherwise
	// its sender reads them from the state, which keeps payloads out of the remembered outcomes.
	Whole bool `cbor:"6,keyasint,omitempty"`
}

// Dequeued is the result of Dequeue.
type Dequeued struct {
	Delivery uint64  `cbor:"1,keyasint"`
	IDs      []ID    `cbor:"2,keyasint,omitempty"`
	Items    []*Item `cbor:"3,keyasint,omitempty"`
}

// Summary implements engine.Summarizer. Without its items, a repeated dequeue reads them from the state.
func (d Dequeued) Summary() any { return Dequeued{Delivery: d.Delivery, IDs: d.IDs} }

// Op implements engine.Command.
func (Dequeue) Op() string { return "queue.dequeue" }

// Needs implements engine.Command.
func (c Dequeue) Needs() access.Scope { return writeScope(c.Namespace) }

// AllowedOnFullDisk implements engine.FullDiskCommand: consumers must go on, to make room on a full disk.
func (Dequeue) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c Dequeue) Validate() error {
	switch {
	case len(c.Topics) == 0 || c.Count < 1:
		return fault.New(fault.BadInput, "name at least one topic, and a count of 1 or more")
	case len(c.Topics) > maxTopicsAtOnce:
		return fault.New(fault.LimitExceeded, "one dequeue may name %d topics", maxTopicsAtOnce)
	}
	for _, topic := range c.Topics {
		if err := checkName("topic", topic); err != nil {
			return err
		}
	}
	return cmp.Or(checkNamespace(c.Namespace), checkBatch("items", int(c.Count)), checkLease(c.Lease))
}

// Names returns the topics, each once.
func (c Dequeue) Names() (names []TopicName) {
	for _, topic := range c.Topics {
		if name := (TopicName{c.Namespace, topic}); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// source is a topic that a dequeue takes from.
type source struct {
	*topic
	control      Control
	allows, took int64
	ranks        []string // of its best ready items
}

// look finds up to count more ready items, and reports whether there is one that may be delivered.
func (s *source) look(count int) bool {
	if most := min(int64(count), s.allows-s.took, s.Counts[ready]); len(s.ranks) == 0 && most > 0 {
		for rank := range s.tx.Scan(readyKey+s.key, string(s.Floor)) {
			if s.ranks = append(s.ranks, rank); len(s.ranks) == int(most) {
				break
			}
		}
	}
	return len(s.ranks) > 0
}

// Apply implements engine.Command.
func (c Dequeue) Apply(tx *engine.Tx) (Dequeued, error) {
	b, result := begin(tx), Dequeued{Delivery: c.Delivery}
	if _, err := b.namespace(c.Namespace); err != nil {
		return result, err
	}
	var sources []*source
	for _, name := range c.Names() {
		if t := b.named(name); t != nil {
			s := &source{topic: t, control: loadControl(tx, name)}
			s.allows, _ = s.control.allows(b.now)
			sources = append(sources, s)
		}
	}
	b.fire(timersPerDequeue, func(id uint64) bool { return b.topics[id] != nil })
	c.take(sources, &result)
	for _, s := range sources {
		if s.control.PerMinute != 0 && s.took > 0 {
			s.control.Meter.take(s.control.rate(), s.took, b.now)
			kv.Save(tx, controlsKey+s.name().key(), s.control)
		}
	}
	b.finish()
	return result, nil
}

func (c Dequeue) take(sources []*source, result *Dequeued) {
	for bytes, expired := 0, 0; len(result.IDs) < int(c.Count) && bytes < maxBatchBytes && expired < timersPerDequeue; {
		var best *source
		for _, s := range sources {
			if s.look(int(c.Count)-len(result.IDs)) && (best == nil || s.ranks[0] < best.ranks[0]) {
				best = s
			}
		}
		if best == nil {
			return
		}
		id := ID{Topic: best.ID, Number: numberAt(best.ranks[0])}
		best.Floor, best.ranks = append(best.Floor[:0], best.ranks[0]...), best.ranks[1:]
		h := loadHeader(best.tx, id)
		if h.expired(best.now) {
			best.remove(id.Number, h, feed.Expired)
			expired, best.ranks = expired+1, nil // the next in its line may be better than those
			continue
		}
		best.update(id.Number, h, func() {
			h.Redelivered, h.Nacked = h.Delivery != 0, false
			h.Stage, h.Attempts, h.Delivery = leased, h.Attempts+1, c.Delivery
			h.LeaseExpiresAt = best.now.Add(best.lease(h, c.Lease))
		})
		best.took, bytes, result.IDs = best.took+1, bytes+h.PayloadBytes+len(h.Metadata), append(result.IDs, id)
		if c.Whole {
			result.Items = append(result.Items, best.item(best.tx, id, h))
		}
	}
}

// lease returns the length that was asked for, or else the item's, or else the namespace's.
func (t *topic) lease(h *Header, asked *time.Duration) time.Duration {
	if asked != nil {
		return *asked
	}
	return cmp.Or(h.Lease, t.rules.Lease)
}

// Delivered returns the items of a dequeue, but for those that its lease no longer holds.
func Delivered(r kv.Getter, result Dequeued) []*Item {
	if result.Items != nil {
		return result.Items
	}
	items := make([]*Item, 0, len(result.IDs))
	var t *Topic
	for _, id := range result.IDs {
		if t == nil || t.ID != id.Topic {
			t = loadTopic(r, id.Topic)
		}
		if h := loadHeader(r, id); h != nil && h.Stage == leased && h.Delivery == result.Delivery {
			items = append(items, t.item(r, id, h))
		}
	}
	return items
}
