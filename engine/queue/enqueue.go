package queue

import (
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// NewItem is an item to enqueue.
type NewItem struct {
	Topic   string          `cbor:"1,keyasint"`
	Payload json.RawMessage `cbor:"2,keyasint"`
	// The item with the lowest Priority is delivered first.
	Priority int32           `cbor:"3,keyasint,omitempty"`
	Metadata json.RawMessage `cbor:"4,keyasint,omitempty"`
	// Delay or DeliverAfter postpones the first delivery. At most one of them may be set.
	Delay        *time.Duration  `cbor:"5,keyasint,omitempty"`
	DeliverAfter *engine.Instant `cbor:"6,keyasint,omitempty"`
	// Lease overrides the namespace's Lease for this item.
	Lease *time.Duration `cbor:"7,keyasint,omitempty"`
	// TTL is how long after the enqueue the item expires.
	TTL *time.Duration `cbor:"8,keyasint,omitempty"`
	// UniqueKey prevents duplicates: the item is not added while another item of the topic holds the same key.
	UniqueKey *string `cbor:"9,keyasint,omitempty"`
	// Items of a topic with the same OrderKey are delivered one at a time, in the order of their enqueues.
	OrderKey *string `cbor:"10,keyasint,omitempty"`
}

var errNeverDue = fault.New(fault.BadInput,
	"its ttl, which counts from the enqueue, would end before it is due: give a longer one")

func (item *NewItem) validate() error {
	if item.Delay != nil && item.DeliverAfter != nil {
		return fault.New(fault.BadInput, "give either delay or deliverAfter")
	}
	isDelayed := item.Delay != nil && *item.Delay > 0
	if isDelayed && item.TTL != nil && *item.TTL <= *item.Delay {
		return errNeverDue
	}
	if err := checkItemKey(item.UniqueKey); err != nil {
		return err
	}
	if err := checkItemKey(item.OrderKey); err != nil {
		return err
	}
	if err := checkName("topic", item.Topic); err != nil {
		return err
	}
	if err := checkSize("payload", item.Payload, MaxPayloadBytes); err != nil {
		return err
	}
	if err := checkMetadata(item.Metadata); err != nil {
		return err
	}
	if err := checkLease(item.Lease); err != nil {
		return err
	}
	return fault.CheckRange("ttl", item.TTL, time.Millisecond, math.MaxInt64)
}

// expiresBeforeDue reports whether the item's TTL would end before its DeliverAfter. That depends on the time of the
// enqueue, so validate cannot check it.
func (item *NewItem) expiresBeforeDue(now engine.Instant) bool {
	return item.TTL != nil && item.DeliverAfter != nil && now.Add(*item.TTL) <= *item.DeliverAfter
}

// header returns the header for an item that is enqueued now. The stage is not set yet.
func (item *NewItem) header(now engine.Instant) *Header {
	header := &Header{
		Priority:     item.Priority,
		EnqueuedAt:   now,
		DeliverAfter: now,
		PayloadBytes: len(item.Payload),
		Metadata:     item.Metadata,
		UniqueKey:    item.UniqueKey,
		OrderKey:     item.OrderKey,
	}
	engine.Set(&header.Lease, item.Lease)
	if item.Delay != nil {
		header.DeliverAfter = now.Add(*item.Delay)
	}
	if item.DeliverAfter != nil {
		header.DeliverAfter = max(*item.DeliverAfter, 1) // An Instant of 0 would mean "not set".
	}
	if item.TTL != nil {
		header.ExpiresAt = now.Add(*item.TTL)
	}
	return header
}

// Enqueue adds items to topics of one namespace. If it fails, it adds none of them.
type Enqueue struct {
	Namespace string     `cbor:"1,keyasint"`
	Items     []*NewItem `cbor:"2,keyasint"`
}

// Enqueued is the result of Enqueue. The engine stores results in case a request is repeated, so this one is kept
// small and omits whatever the command itself contains. Enqueue.Outcome rebuilds the whole items.
type Enqueued struct {
	At engine.Instant `cbor:"1,keyasint"`
	// IDs and Stages contain one element for each of the command's items.
	IDs    []ID    `cbor:"2,keyasint"`
	Stages []stage `cbor:"3,keyasint"`
	// Holders are the existing items that already held one of the command's unique keys.
	Holders []*Item `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Enqueue) Op() string { return "queue.enqueue" }

// Needs implements engine.Command.
func (c Enqueue) Needs() access.Scope { return writeScope(c.Namespace) }

// Validate implements engine.Command.
func (c Enqueue) Validate() error {
	for i, item := range c.Items {
		if err := item.validate(); err != nil {
			return fmt.Errorf("items[%d]: %w", i, err)
		}
	}
	if err := checkNamespace(c.Namespace); err != nil {
		return err
	}
	return checkBatch("items", len(c.Items))
}

// Apply implements engine.Command.
func (c Enqueue) Apply(tx *engine.Tx) (Enqueued, error) {
	b := newBatch(tx)
	result := Enqueued{At: b.now, IDs: make([]ID, len(c.Items)), Stages: make([]stage, len(c.Items))}
	ns, err := b.namespace(c.Namespace)
	if err != nil {
		return result, err
	}
	if err := tx.Spend(itemBudget, len(c.Items)); err != nil {
		return result, err
	}

	// Duplicates do not count against the namespace's limits, so the limits are checked after the items are added.
	// If that check fails, the engine undoes the writes.
	added, err := c.addItems(b, &result)
	if err != nil {
		return result, err
	}
	if err := ns.admit(added, ns.Backlog-added, b.now); err != nil {
		return result, err
	}
	b.finish()
	return result, nil
}

// addItems adds the command's items and fills in the result. It returns how many items were not duplicates.
func (c Enqueue) addItems(b *batch, result *Enqueued) (added int64, _ error) {
	var t *topic
	reported := map[uint64]bool{} // items with a unique key that are already in the result, by number
	for i, item := range c.Items {
		if item.expiresBeforeDue(b.now) {
			return 0, fmt.Errorf("items[%d]: %w", i, errNeverDue)
		}
		if t == nil || t.Name != item.Topic {
			t = b.openTopic(TopicName{Namespace: c.Namespace, Topic: item.Topic})
		}

		number, header := t.add(item)
		result.IDs[i] = t.itemID(number)
		if reported[number] {
			continue
		}
		if item.UniqueKey != nil {
			reported[number] = true
		}

		if isNew := number > b.serialBefore; isNew {
			result.Stages[i] = header.Stage
			added++
			continue
		}
		result.Holders = append(result.Holders, t.loadItem(b.tx, result.IDs[i], header))
		if err := b.tx.Spend(holderBudget, header.contentBytes()); err != nil {
			return 0, err
		}
	}
	return added, nil
}

// add adds an item, and returns its number and header. If another item holds the same unique key, add adds nothing,
// and returns that other item.
func (t *topic) add(item *NewItem) (uint64, *Header) {
	holderNumber, holder := t.uniqueKeyHolder(item.UniqueKey)
	if holder != nil {
		return holderNumber, holder
	}

	number := t.nextSerial()
	header := item.header(t.now)
	t.tx.Insert(payloadsKey+t.key+kv.Uint(number), item.Payload)
	t.update(number, header, func() { t.acquireKeys(number, header) })
	return number, header
}

// Outcome returns one Item for each of the command's items: the item that was added, or the item that already held
// the same unique key.
func (c Enqueue) Outcome(result Enqueued) []*Item {
	holders := map[ID]*Item{}
	for _, holder := range result.Holders {
		holders[holder.ID] = holder
	}

	items := make([]*Item, len(c.Items))
	for i, given := range c.Items {
		id := result.IDs[i]
		if holder := holders[id]; holder != nil {
			items[i] = holder
			continue
		}

		header := given.header(result.At)
		header.Stage = result.Stages[i]
		items[i] = &Item{ID: id, Namespace: c.Namespace, Topic: given.Topic, Payload: given.Payload, Header: header}
		if given.UniqueKey != nil {
			holders[id] = items[i] // A later item of this command may be a duplicate of this one.
		}
	}
	return items
}
