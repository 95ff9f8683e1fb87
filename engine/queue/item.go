package queue

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// stage is where an item is on its way. The numbers are stored.
type stage uint8

const (
	gone stage = iota
	ready
	delayed
	// blocked waits behind an earlier item with its order key.
	blocked
	leased
	dead
	stages
)

// State is a stage, named as in the GraphQL schema.
type State string

func (s stage) state() State {
	return [stages]State{"", "READY", "DELAYED", "BLOCKED", "LEASED", "DEAD"}[s]
}

// ID names an item.
type ID struct {
	_             struct{} `cbor:",toarray"`
	Topic, Number uint64
}

func (id ID) key() string { return kv.Uint(id.Topic) + kv.Uint(id.Number) }

func idAt(key string) ID { return ID{Topic: kv.ParseUint(key), Number: kv.ParseUint(key[8:])} }

func (id ID) append(text []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(text, id.Topic, 10), '-'), id.Number, 10)
}

func (id ID) String() string { return string(id.append(make([]byte, 0, 32))) }

// ParseID returns the zero ID, which no item has, for text that is none.
func ParseID(text string) ID {
	topic, number, _ := strings.Cut(text, "-")
	var id ID
	id.Topic, _ = strconv.ParseUint(topic, 10, 64)
	if id.Number, _ = strconv.ParseUint(number, 10, 64); id.Topic == 0 || id.Number == 0 {
		return ID{}
	}
	return id
}

// Receipt names one delivery of an item.
type Receipt struct {
	_    struct{} `cbor:",toarray"`
	Item ID
	// Delivery is a random number of the dequeue. Unlike a count, it does not come again after a restore.
	Delivery uint64
}

func (r Receipt) String() string {
	return string(strconv.AppendUint(append(r.Item.append(make([]byte, 0, 48)), '.'), r.Delivery, 36))
}

func parseReceipt(text string) (Receipt, bool) {
	id, delivery, _ := strings.Cut(text, ".")
	number, err := strconv.ParseUint(delivery, 36, 64)
	receipt := Receipt{Item: ParseID(id), Delivery: number}
	return receipt, err == nil && number != 0 && receipt.Item != ID{}
}

// Header is all of an item but its payload, which is stored apart since it never changes.
type Header struct {
	Stage      stage          `cbor:"1,keyasint"`
	Priority   int32          `cbor:"2,keyasint,omitempty"`
	EnqueuedAt engine.Instant `cbor:"3,keyasint"`
	// DeliverAfter is when it was or will be due.
	DeliverAfter engine.Instant `cbor:"4,keyasint"`
	PayloadBytes int            `cbor:"5,keyasint"`
	Attempts     int32          `cbor:"6,keyasint,omitempty"`
	// Delivery is that of its last receipt. Redelivered is set if there was one before that, and Nacked if
	// that receipt has given it back.
	Delivery    uint64 `cbor:"7,keyasint,omitempty"`
	Redelivered bool   `cbor:"8,keyasint,omitempty"`
	Nacked      bool   `cbor:"9,keyasint,omitempty"`
	// LeaseExpiresAt is set while it is leased.
	LeaseExpiresAt engine.Instant `cbor:"10,keyasint,omitempty"`
	// Lease is its own length of lease, or 0 for the namespace's.
	Lease     time.Duration   `cbor:"11,keyasint,omitempty"`
	ExpiresAt engine.Instant  `cbor:"12,keyasint,omitempty"`
	Metadata  json.RawMessage `cbor:"13,keyasint,omitempty"`
	UniqueKey *string         `cbor:"14,keyasint,omitempty"`
	OrderKey  *string         `cbor:"15,keyasint,omitempty"`
	// Place orders the items with one order key.
	Place     uint64  `cbor:"16,keyasint,omitempty"`
	LastError *string `cbor:"17,keyasint,omitempty"`
}

// State returns the stage.
func (h *Header) State() State { return h.Stage.state() }

// expired reports whether its TTL has ended it. A lease runs its course, and a dead letter stays.
func (h *Header) expired(now engine.Instant) bool {
	return h.ExpiresAt != 0 && h.ExpiresAt <= now && h.Stage != dead && (h.Stage != leased || h.LeaseExpiresAt <= now)
}

// timer returns when it next changes by itself, or 0.
func (h *Header) timer() engine.Instant {
	switch {
	case h.Stage == leased:
		return h.LeaseExpiresAt
	case h.Stage == dead:
		return 0
	case h.Stage == delayed && (h.ExpiresAt == 0 || h.DeliverAfter < h.ExpiresAt):
		return h.DeliverAfter
	}
	return h.ExpiresAt
}

// rank sorts as ready items are delivered.
func (h *Header) rank(number uint64) string {
	const signBit = 1 << 31
	return kv.Uint(uint64(uint32(h.Priority) ^ signBit))[4:] + kv.Uint(uint64(h.DeliverAfter)) + kv.Uint(number)
}

func numberAt(rank string) uint64 { return kv.ParseUint(rank[len(rank)-8:]) }

// loadHeader returns nil if there is no such item.
func loadHeader(r kv.Getter, id ID) *Header {
	key := id.key()
	if h := kv.Load[Header](r, headersKey+key); h != nil {
		return h
	}
	return kv.Load[Header](r, deadKey+key)
}

// Item is a whole item.
type Item struct {
	ID        ID              `cbor:"1,keyasint"`
	Namespace string          `cbor:"2,keyasint"`
	Topic     string          `cbor:"3,keyasint"`
	Payload   json.RawMessage `cbor:"4,keyasint"`
	*Header   `cbor:"5,keyasint"`
}

func (t *Topic) item(r kv.Getter, id ID, h *Header) *Item {
	return &Item{ID: id, Namespace: t.Namespace, Topic: t.Name, Header: h, Payload: bytes.Clone(r.Get(payloadsKey + id.key()))}
}
