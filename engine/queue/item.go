package queue

import (
	"bytes"
	"encoding/json"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// stage is where an item is in its life cycle. The numbers are stored, and must not change.
type stage uint8

const (
	// gone is the stage of an item that is not stored: before it is enqueued, and after it is removed.
	gone stage = iota
	// A ready item can be delivered.
	ready
	// A delayed item waits for its DeliverAfter.
	delayed
	// A blocked item waits behind an earlier item with the same order key.
	blocked
	// A leased item has been delivered to a consumer, whose lease has not ended.
	leased
	// A dead item, or dead letter, has failed for good. It stays until it is deleted or redriven (enqueued again).
	dead

	stageCount
)

// State is the name of an item's stage in the GraphQL schema, such as "READY".
type State string

var stateNames = [stageCount]State{
	ready:   "READY",
	delayed: "DELAYED",
	blocked: "BLOCKED",
	leased:  "LEASED",
	dead:    "DEAD",
}

func (s stage) state() State { return stateNames[s] }

// Header is all of an item except its payload. The payload never changes, so it is stored under a separate key.
type Header struct {
	Stage stage `cbor:"1,keyasint"`
	// The item with the lowest Priority is delivered first.
	Priority   int32          `cbor:"2,keyasint,omitempty"`
	EnqueuedAt engine.Instant `cbor:"3,keyasint"`
	// DeliverAfter is the time from which the item may be delivered.
	DeliverAfter engine.Instant `cbor:"4,keyasint"`
	PayloadBytes int            `cbor:"5,keyasint"`
	// Attempts counts the item's deliveries.
	Attempts int32 `cbor:"6,keyasint,omitempty"`
	// Delivery is the Receipt.Delivery of the latest delivery, or 0 before the first.
	Delivery uint64 `cbor:"7,keyasint,omitempty"`
	// Redelivered is true if the item has been delivered more than once, so that outdated receipts exist.
	Redelivered bool `cbor:"8,keyasint,omitempty"`
	// Nacked is true if the item has been nacked or redriven since its latest delivery. The latest receipt
	// then can no longer acknowledge the item.
	Nacked bool `cbor:"9,keyasint,omitempty"`
	// LeaseExpiresAt is 0 unless the item is leased.
	LeaseExpiresAt engine.Instant `cbor:"10,keyasint,omitempty"`
	// Lease is the length of this item's leases. If it is 0, the namespace's Lease applies.
	Lease time.Duration `cbor:"11,keyasint,omitempty"`
	// ExpiresAt is when the item's TTL ends, or 0 for never.
	ExpiresAt engine.Instant  `cbor:"12,keyasint,omitempty"`
	Metadata  json.RawMessage `cbor:"13,keyasint,omitempty"`
	UniqueKey *string         `cbor:"14,keyasint,omitempty"`
	OrderKey  *string         `cbor:"15,keyasint,omitempty"`
	// Place sorts the items that have the same OrderKey. The lowest Place is delivered first.
	Place     uint64  `cbor:"16,keyasint,omitempty"`
	LastError *string `cbor:"17,keyasint,omitempty"`
}

// State returns the name of the item's stage.
func (h *Header) State() State { return h.Stage.state() }

// expired reports whether the item counts as gone because its TTL has ended. A leased item does not expire before
// its lease ends, and a dead letter never expires.
func (h *Header) expired(now engine.Instant) bool {
	if h.ExpiresAt == 0 || now < h.ExpiresAt || h.Stage == dead {
		return false
	}
	return h.Stage != leased || h.LeaseExpiresAt <= now
}

// nextTimer returns when the item's lease, delay or TTL next changes its stage, or 0 for never.
func (h *Header) nextTimer() engine.Instant {
	dueBeforeExpiry := h.ExpiresAt == 0 || h.DeliverAfter < h.ExpiresAt
	switch {
	case h.Stage == leased:
		return h.LeaseExpiresAt
	case h.Stage == dead:
		return 0
	case h.Stage == delayed && dueBeforeExpiry:
		return h.DeliverAfter
	default:
		return h.ExpiresAt
	}
}

// rank returns the item's sort key in the ready index: its priority, then its DeliverAfter, then its number.
func (h *Header) rank(number uint64) string {
	// Flipping the sign bit makes negative priorities sort before positive ones.
	const signBit, priorityBytes = 1 << 31, 4
	priority := kv.Uint(uint64(uint32(h.Priority) ^ signBit))[uintBytes-priorityBytes:]
	return priority + kv.Uint(uint64(h.DeliverAfter)) + kv.Uint(number)
}

// numberFromRank returns the item's number, which is the last part of its rank.
func numberFromRank(rank string) uint64 { return kv.ParseUint(rank[len(rank)-uintBytes:]) }

// contentBytes returns the size of the item's payload and metadata.
func (h *Header) contentBytes() int { return h.PayloadBytes + len(h.Metadata) }

// loadHeader returns the header of an item in any stage, or nil if there is no such item.
func loadHeader(r kv.Getter, id ID) *Header {
	key := id.key()
	if header := kv.Load[Header](r, headersKey+key); header != nil {
		return header
	}
	return kv.Load[Header](r, deadKey+key)
}

// Item is an item as a reader sees it, with its topic's name and its payload.
type Item struct {
	ID        ID              `cbor:"1,keyasint"`
	Namespace string          `cbor:"2,keyasint"`
	Topic     string          `cbor:"3,keyasint"`
	Payload   json.RawMessage `cbor:"4,keyasint"`
	*Header   `cbor:"5,keyasint"`
}

// loadItem reads an item's payload, and returns the whole item.
func (t *Topic) loadItem(r kv.Getter, id ID, header *Header) *Item {
	payload := bytes.Clone(r.Get(payloadsKey + id.key()))
	return &Item{ID: id, Namespace: t.Namespace, Topic: t.Name, Header: header, Payload: payload}
}
