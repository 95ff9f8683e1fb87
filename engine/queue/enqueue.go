package queue

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// NewItem is an item to enqueue.
type NewItem struct {
	Topic        string          `cbor:"1,keyasint"`
	Payload      json.RawMessage `cbor:"2,keyasint"`
	Priority     int32           `cbor:"3,keyasint,omitempty"`
	Metadata     json.RawMessage `cbor:"4,keyasint,omitempty"`
	Delay        *time.Duration  `cbor:"5,keyasint,omitempty"`
	DeliverAfter *engine.Instant `cbor:"6,keyasint,omitempty"`
	Lease        *time.Duration  `cbor:"7,keyasint,omitempty"`
	TTL          *time.Duration  `cbor:"8,keyasint,omitempty"`
	UniqueKey    *string         `cbor:"9,keyasint,omitempty"`
	OrderKey     *string         `cbor:"10,keyasint,omitempty"`
}

var errNeverDue = fault.New(fault.BadInput, "its ttl, which counts from the enqueue, would end before it is due: give a longer one")

func (in *NewItem) validate() error {
	if in.Delay != nil && in.DeliverAfter != nil {
		return fault.New(fault.BadInput, "give either delay or deliverAfter")
	}
	if in.Delay != nil && in.TTL != nil && *in.Delay > 0 && *in.TTL <= *in.Delay {
		return errNeverDue
	}
	for _, key := range []*string{in.UniqueKey, in.OrderKey} {
		if key == nil {
			continue
		}
		if *key == "" {
			return fault.New(fault.BadInput, "uniqueKey and orderKey must not be empty: leave them out")
		}
		if err := checkKey("key", *key); err != nil {
			return err
		}
	}
	return cmp.Or(checkName("topic", in.Topic), checkSize("payload", in.Payload, MaxPayloadBytes), checkSize("metadata", in.Metadata, maxMetadataBytes),
		checkLease(in.Lease), fault.CheckRange("ttl", in.TTL, time.Millisecond, math.MaxInt64))
}

func (in *NewItem) header(now engine.Instant) *Header {
	h := &Header{
		Priority: in.Priority, EnqueuedAt: now, DeliverAfter: now, PayloadBytes: len(in.Payload),
		Metadata: in.Metadata, UniqueKey: in.UniqueKey, OrderKey: in.OrderKey,
	}
	if engine.Set(&h.Lease, in.Lease); in.Delay != nil {
		h.DeliverAfter = now.Add(*in.Delay)
	}
	if in.DeliverAfter != nil {
		h.DeliverAfter = max(*in.DeliverAfter, 1)
	}
	if in.TTL != nil {
		h.ExpiresAt = now.Add(*in.TTL)
	}
	return h
}

// Enqueue adds items, all or none.
type Enqueue struct {
	Namespace string     `cbor:"1,keyasint"`
	Items     []*NewItem `cbor:"2,keyasint"`
}

// Enqueued is the result of Enqueue. It is remembered, and so does not repeat what the command says.
type Enqueued struct {
	At     engine.Instant `cbor:"1,keyasint"`
	IDs    []ID           `cbor:"2,keyasint"`
	Stages []stage        `cbor:"3,keyasint"`
	// Holders are the items that had one of the unique keys already.
	Holders []*Item `cbor:"4,keyasint,omitempty"`
}

// Outcome returns for each of the command's items the new one, or else the one that had its unique key.
func (c Enqueue) Outcome(result Enqueued) []*Item {
	items, known := make([]*Item, len(c.Items)), map[ID]*Item{}
	for _, holder := range result.Holders {
		known[holder.ID] = holder
	}
	for i, in := range c.Items {
		if items[i] = known[result.IDs[i]]; items[i] == nil {
			items[i] = &Item{ID: result.IDs[i], Namespace: c.Namespace, Topic: in.Topic, Payload: in.Payload, Header: in.header(result.At)}
			if items[i].Stage = result.Stages[i]; in.UniqueKey != nil {
				known[result.IDs[i]] = items[i]
			}
		}
	}
	return items
}

// Op implements engine.Command.
func (Enqueue) Op() string { return "queue.enqueue" }

// Needs implements engine.Command.
func (c Enqueue) Needs() access.Scope { return writeScope(c.Namespace) }

// Validate implements engine.Command.
func (c Enqueue) Validate() error {
	for i, in := range c.Items {
		if err := in.validate(); err != nil {
			return fmt.Errorf("items[%d]: %w", i, err)
		}
	}
	return cmp.Or(checkNamespace(c.Namespace), checkBatch("items", len(c.Items)))
}

// Apply implements engine.Command.
func (c Enqueue) Apply(tx *engine.Tx) (Enqueued, error) {
	b := begin(tx)
	result := Enqueued{At: b.now, IDs: make([]ID, len(c.Items)), Stages: make([]stage, len(c.Items))}
	ns, err := b.namespace(c.Namespace)
	if err = cmp.Or(err, tx.Spend(itemBudget, len(c.Items))); err != nil {
		return result, err
	}
	var t *topic
	added, reported := int64(0), map[uint64]bool{}
	for i, in := range c.Items {
		if in.TTL != nil && in.DeliverAfter != nil && b.now.Add(*in.TTL) <= *in.DeliverAfter {
			return result, fmt.Errorf("items[%d]: %w", i, errNeverDue)
		}
		if t == nil || t.Name != in.Topic {
			t = b.open(TopicName{c.Namespace, in.Topic})
		}
		number, holder := t.add(in)
		result.IDs[i] = ID{Topic: t.ID, Number: number}
		switch {
		case number > b.firstSerial && !reported[number]:
			added, result.Stages[i] = added+1, holder.Stage
			if in.UniqueKey != nil {
				reported[number] = true
			}
		case !reported[number]:
			reported[number], result.Holders = true, append(result.Holders, t.item(tx, result.IDs[i], holder))
			if err := tx.Spend(holderBudget, holder.PayloadBytes+len(holder.Metadata)); err != nil {
				return result, err
			}
		}
	}
	if err := ns.admit(added, ns.Backlog-added, b.now); err != nil {
		return result, err
	}
	b.finish()
	return result, nil
}

// open returns a topic, which it creates if need be.
func (b *batch) open(name TopicName) *topic {
	if t := b.named(name); t != nil {
		return t
	}
	return b.create(name)
}

// holder returns the item that holds a unique key, or nil. It removes one that has expired.
func (t *topic) holder(key *string) (uint64, *Header) {
	if key == nil {
		return 0, nil
	}
	if number := kv.Counter(t.tx, t.uniqueKey(*key)); number != 0 {
		h := loadHeader(t.tx, ID{Topic: t.ID, Number: number})
		if !h.expired(t.now) {
			return number, h
		}
		t.remove(number, h, feed.Expired)
	}
	return 0, nil
}

// add adds an item unless another holds its unique key, and returns whichever stands.
func (t *topic) add(in *NewItem) (uint64, *Header) {
	if number, holder := t.holder(in.UniqueKey); holder != nil {
		return number, holder
	}
	number, h := t.next(), in.header(t.now)
	t.tx.Insert(payloadsKey+t.key+kv.Uint(number), in.Payload)
	t.update(number, h, func() { t.join(number, h) })
	return number, h
}
